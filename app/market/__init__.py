"""From a run's curves to a market's: offer curves, rules and screening. No database, no HTTP."""
