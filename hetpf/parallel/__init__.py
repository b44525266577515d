"""Work in parallel: on threads, in processes or on Dask.

workers.py       `Workers`, which all three are, and `Threads`. Start here.
processes.py     worker processes on this machine
dask_workers.py  the workers of a Dask scheduler
file_workers.py  work on NetCDF files, which threads cannot share
environment.py   a worker's thread variables, BLAS and allocator
reaper.py        ends all that a program or a worker has started
"""
