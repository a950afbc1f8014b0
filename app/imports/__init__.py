"""Readers of analysts' files. Each takes bytes, and raises `InputError` rather than guess.

Whatever its format and layout, a table goes one way, and a reader sees only its tidy form:

    content   bytes to files and text; `formats` names a file that is for another reader
    grids     CSV, xlsx or JSON records to rows of cells
    tables    rows to one `Table` of named columns, with its numbers and units
    series    a row for each time, then a value for each interval
    fleet     a record for each unit, with its offer as a list of points
    bids      a fleet's records at a series' times

`matpower`, `pglib_uc` and `pypsa` read whole cases. `assembly` makes one request of several files.
A new operator's layout is an entry in `fleet/layouts`, and a new unit a line in
`fleet/conversions`. A new field of a generator or battery needs nothing here.
"""
