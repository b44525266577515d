"""A model's own NetCDF files: read the forecast, and write the analysis in the same layout.

`forecast` reads the members at the time that `records` picks. `layout` describes where a
variable's entries lie, with `geography` for latitude and longitude and `vertical` for its levels.
`analysis_files` writes copies in which only the updated values differ.
"""
