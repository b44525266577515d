"""Tables and figures, made from stored results alone.

`sweep_report` writes all that a sweep gets, and `run_report` all that one run gets. `run_text` is
what a run prints, and `listing` lists the runs and sweeps in a folder. `level_maps` maps one
level of an offline analysis.

They draw on three folders: `ranking/` computes what a sweep's runs say, `tables/` puts that into
rows, and `figures/` draws it. All share `names`, which writes keys and scores as the field does.
"""
