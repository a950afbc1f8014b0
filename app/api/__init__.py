"""The HTTP service: one module per resource, and what they share."""
