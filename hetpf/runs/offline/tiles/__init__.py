"""An offline analysis tile by tile, so that only a few tiles are ever in memory.

A tile is a compact set of the grid's columns, with all their levels, variables and members.

    analysis   has the steps in their order
    cutting    cuts the state into tiles. That depends on the problem alone, not on who works on it
    transfer   plans how the forecast gets into the tiles' scratch files, and the analysis back
    sorting    does that, file by file
    rounds     sends every tile through the filter's steps, and adds up their predictions
    task       is one tile's work in one round, on the rows that `state` reads and writes
    learning   hands each tile its part of the filter's memory, and gathers the new one
    totals     keeps the rest of what they return, for the checks, the maps and the warnings
    scoring    adds what only a cycling run needs

Tiles never see each other's state. All that they share is the predicted observations, to which each
adds its part. So wherever a filter observes a changed ensemble, a round ends and the next begins.
"""
