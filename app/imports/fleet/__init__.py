"""From a table to generators or storage units. Bids take the same steps:

1. `columns` settles which column, formula or constant gives each of the `fields`: from the options,
   then the columns' own names, then the known `layouts`.
2. `sheet` gives each row's values in the fields' units, with `conversions` and `formulas`.
3. `curves` gathers an offer's points, from numbered columns or from several rows.

`reader` builds the resources.
"""
