"""A model's own NetCDF files: read the forecast, and write the analysis in the same layout."""
