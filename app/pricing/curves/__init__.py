"""Opportunity prices by state of charge, for every interval."""
