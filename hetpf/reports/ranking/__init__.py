"""What the runs of a sweep say, as numbers. Nothing here writes a table or a figure.

Start with `summary`, which averages the runs of each setting over the seeds, and tunes over some
keys. `search` does the same for a search's trials, and `edges` warns of a winner at a range's end.
`leaderboard` pairs the winners of several filters' searches.

They draw on `design` for the sweep's kind, `scores` for the score that ranks, `rivals` for which
runs compete, `gains` for differences with their errors, and `groups` to split and order rows.
`recorded` holds the scores of others on the published set-ups.
"""
