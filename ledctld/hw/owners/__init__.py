"""Which kernel driver has a pin, by the device tree."""
