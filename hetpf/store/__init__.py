"""The formats that hetpf writes and reads again. Each carries a version.

docs/development.md lists the module of each. `csv_cells` and `stored_settings` serve several.
"""
