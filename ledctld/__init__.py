"""A backlight daemon for LED driver chips on GPIO lines."""

__version__ = "0.6.0"
