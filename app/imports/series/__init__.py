"""From a table to values at equal intervals. `reader` takes these steps in turn:

`layout` finds the columns of times, `stamps` reads one cell of them, `labels` words each row's time
in one form, and `timeline` and `clocks` turn those into instants. `net_load` joins several series.
"""
