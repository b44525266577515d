"""A sweep's tables. Each is a list of rows of text, with the header first.

`settings` has a row for each setting, winner or trial, and `comparison` one for each named option
or published set-up. `formats` writes any of them as plain text, Markdown or LaTeX, the last with
the help of `latex`.
"""
