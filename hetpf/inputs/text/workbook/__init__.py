"""Read an Excel workbook (.xlsx, as in ECMA-376) as its user sees it.

What a workbook stores is not what it shows: 35% is stored as 0.35, a merged range has its value in
one cell only, and a formula's stored result may be a mere placeholder.

- `archive`: the zip archive, and its XML as a stream.
- `number_formats`: what a cell's format does to its number.
- `cells`: the kinds of cell that `number_cells` must tell from text.
- `sheet`: the filled cells of one sheet.
- `book`: reading the sheets, with the texts and formats that they share.
- `choosing`: which sheet holds the table.
- `table`: the columns and rows below a sheet's header.

openpyxl lends its knowledge of dates and formats, but does not read the sheets. Its streaming
reader tells nothing of merged and hidden cells, and its other reader makes an object for each cell
of a merged range, however large, before any limit could be checked.
"""
