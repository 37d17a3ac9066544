"""GPIO lines, on the Pi itself or on an expander."""
