"""The core: one reading at a time, in plain loops that numba compiles.

    loop.py        the only way in; it passes each reading through the next two
    clock.py       rules 1, 7 and 8: whether a reading counts, and at what instant
    conditions.py  rules 2, 3 and 14: what a sensor holds, and which of its conditions are active
    recent.py      what a sensor has sent before
    state.py       all that is remembered, field by field
    flags.py       what comes out
    layout.py      from the site file to the table of conditions, and across a change of that file
    sensors.py     owns the tables, and calls the loop

A reading's source ends before the core, in `monitor.ingest`, and so does its scaling, in `rules.calibration`.
"""
