"""Backlights that a kernel driver owns."""
