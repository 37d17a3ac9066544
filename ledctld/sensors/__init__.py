"""Temperature, light, input devices and the display."""
