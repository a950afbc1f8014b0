"""What goes into a run and what comes out, each defined once."""
