"""Where things lie. Nothing here knows of files, observations' values or filters.

- `fields`: the axes, levels and geography of one variable, of a NetCDF file or a Python model.
- `interpolation`, `levels`, `sphere`: the neighbours of a position along an axis, between levels,
  and on latitude and longitude.
- `grid`: the positions of a state's entries, between which distances are measured.
- `localization`: the taper as a CSR matrix from domains to nearby points, and the domains.
  `lattice` builds that matrix more quickly on a regular grid, and `tiling` for a tile.
- `subdomains`: which rows form a domain, by position, level and variable.
- `heights`: all fields' levels on one scale. `units`: what a unit measures, and its conversion.
"""
