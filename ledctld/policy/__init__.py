"""Deciding what a backlight shows. Nothing in this package does I/O.

docs/design.md defines the terms, such as gate, guard, park and sensed line.
"""
