"""Compiled loops, on plain arrays. They know nothing of configs or filters.

`compiling.py` has the decorators and their cache, `simd.py` the vector arithmetic. `threads.py`
shares a loop among threads. Each other file is the inner loop of one step of a cycle.
"""
