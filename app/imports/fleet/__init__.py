"""From a table to generators or storage units."""
