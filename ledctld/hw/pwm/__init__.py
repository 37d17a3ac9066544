"""The kernel's PWM channels."""
