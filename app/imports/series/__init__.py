"""From a table to values at equal intervals. `reader` takes three steps:

1. `tidy` reshapes any layout into a row for each time. `layout` finds the columns of times.
2. `timeline` gives each row its instant: `stamps` reads one cell, `labels` words a row's time in
   one form, and `clocks` carries it across the days on which clocks change. Bids use this too.
3. `intervals` leaves one value for each interval of the `window`.

`net_load` joins several series.
"""
