"""From an observation file of any format to one checked table.

- `reading` is the way in. It has `text_tables`, `netcdf_variables` or `dart` find the file's
  `columns`, and makes the table of them.
- `window` picks the rows of one offline analysis.
- `stations` tells where a station lies, and `predicted` which columns hold the members' values.
"""
