"""A model's own NetCDF files: read the forecast, and write the analysis in the same form.

All of them are seen through the lazy `view.ModelFile`. `times` picks its record, and `grid_files`
adds the variables of the model's grid to it. A forecast is read in these steps:

1. `members` counts and labels the members, and notes those whose files are lost.
2. `forecast` chooses the variables. `description` makes a `Field` of each, with `geography` for
   its horizontal positions and `masks` for the land.
3. `survey` reads all values once, in `pieces`, to find what is masked, constant or broken.
4. `levels` adds depths, heights or pressures, but only to the fields that need them.

`analysis_files` then writes copies in which only the updated values differ. The steps that open
every member's file can go to other processes, through `hetpf.parallel.file_workers`.

Every role of a coordinate is settled in one order, that of `geometry.fields.Evidence`: what the
user names (`user_coordinates`), what the attributes state, and what a name suggests (both in
`coordinate_roles`).

A field can have several sets of levels, and the observations decide which one serves:

- Its vertical `Axis` has the coordinate as stored, and `coordinate_roles.kind_of_axis` tells what
  that is. Numbers, sigma values and all parametric coordinates are of the kind "level".
- `levels` collects the physical ones in `Field.levels`: sums that the user names, the results of
  `level_formulas`, and variables that hold them. `staggering` moves each to the field's points.
- `geometry.levels` picks the set that an observation can be compared with, and interpolates in it.
  `geometry.heights` puts all fields on one scale, for vertical localization.
"""
