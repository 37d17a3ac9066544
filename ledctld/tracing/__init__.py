"""Watching the daemon's own pins."""
