"""Studies: what the bids and ceilings would have done, and how they depend on their inputs."""
