"""What the runs of a sweep say, as numbers. Nothing here writes a table or a figure.

`summary` averages the runs of each setting over the seeds, and marks the best. `gains` compares two
settings. `best` tunes over some keys, and `search` does the same for a search's trials.
`key_roles` tells the keys that are tuned from those that set the problem. `recorded` holds the
scores of others on the published set-ups.
"""
