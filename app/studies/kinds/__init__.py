"""Each kind of study, as parts that are computed apart and then combined into a result."""
