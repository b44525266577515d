"""Read users' files right, or say in one line why not.

- `observation_files` makes one checked table of the `columns` that a reader finds:
  `observation_text`, `observation_netcdf` or `observation_dart`. `roles` tells what a column's
  name means, `stations` where a station lies, and `observation_window` picks one analysis's rows.
- `ensembles` reads a first ensemble, and `model_files/` an offline forecast.
- `text/` turns bytes into cells, numbers and dates. `netcdf`, `classic_netcdf` and `cf_time` do
  the like for NetCDF.
"""
