"""Studies: what the bids and ceilings would have done, and how they depend on their inputs.

`requests` checks what a user sends, and counts its parts. `running` has Dask's workers compute
each part by the rules of its kind, in `kinds` or `paper`, which draw on `simulation`. The parts
are combined into the tables of `results`, and `report` draws those.
"""
