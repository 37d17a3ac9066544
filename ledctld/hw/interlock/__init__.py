"""Driving pins through the native gate, and the sensed lines that guard them."""
