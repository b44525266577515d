"""Read users' files right, or say in one line why not.

- `observation_files/` reads observations, and `roles` tells what a column's name means.
- `ensembles` reads a first ensemble, and `model_files/` an offline forecast.
- `model_inputs` reads the table that drives an own model.
- `text/` turns bytes into cells, numbers and dates. `netcdf`, `classic_netcdf` and `cf_time` do
  the like for NetCDF. `masking` knows the fill values, and `calendars` CF's calendars.
"""
