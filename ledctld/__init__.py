"""A backlight daemon for LED driver chips on GPIO lines."""

__version__ = "0.1.0"
