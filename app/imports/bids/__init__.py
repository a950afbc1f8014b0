"""Storage bids. `fleet` reads their fields and curves, and `series` their times.

`times` says when each holds, `states` gives its SoC, and `reader` makes the steps of a screening.
"""

from app.imports.bids.reader import BidTable, read_bids

__all__ = ["BidTable", "read_bids"]
