"""From bytes to text, from text to cells, and from cells to numbers and dates.

- `decoding`: bytes to text, in whatever encoding they were saved; gzip, and the limit on unpacking.
- `delimited`: text or a workbook to a `CellTable`, a header and cells that are all text.
- `workbook/`: what `delimited` needs to read an Excel sheet.
- `number_cells`, `dates` and `split_dates`: a table's cells to numbers and to model times.
"""
