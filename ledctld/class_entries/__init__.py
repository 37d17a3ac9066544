"""The kernel's backlight and LED classes, as ways in."""
