"""From an observation file of any format to one checked table.

- `reading` is the way in. It has `text_tables`, `netcdf_variables` or `dart` find the file's
  `columns`. `obs_seq` parses DART's format.
- `flags` leaves out what is bad and marks what is withheld, and `window` picks the rows of one
  offline analysis.
- `tabulating` makes the table of the rows that remain, after `row_checks`.
- `stations` tells where a station lies, and `predicted` reads the members' values.
- `idle_keys` names the keys that have no effect on this file.
"""
