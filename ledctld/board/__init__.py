"""A whole board file, read into frozen specs."""
