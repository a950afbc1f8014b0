"""Processes that solve, so that a solve stalls no look-up and can be stopped."""
