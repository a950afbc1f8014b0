"""Plan from a forecast, play against the net load that came, and score what was played."""
