"""From cells to named columns, and the numbers and units in them."""
