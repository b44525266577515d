"""Cycle a model that is a program: one offline analysis, then `offline.advance`, and so on.

    run       has the loop
    schedule  says when the analyses are, which observations each gets, and which came late
    members   advances them all, on threads or on Dask, and judges those that fail
    member    advances one, and checks what it wrote
    process   runs a command so that nothing of it outlives us
    truth     reads truth.file
    history   keeps each cycle's scores, and sums them up as for any cycling run

`store/cycles.py` describes the folder from which a killed run goes on.
"""
