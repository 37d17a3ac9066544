"""Deciding what a backlight shows. Nothing in this package does I/O."""
