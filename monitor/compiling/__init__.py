"""Turns plain loops into machine code with numba, and keeps that code for the next start.

    loops.py     marks the functions, and calls their machine code
    records.py   the types that a loop takes
    compiler.py  runs numba, in a process of its own
    cache.py     keeps the result

Importing numba and preparing it take seconds and over 100 MB, even when its own cache has the code. That
cache also misses a change in another file. So numba only compiles, and the monitor loads the result with
llvmlite.
"""
