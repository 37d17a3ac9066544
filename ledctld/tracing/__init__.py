"""Watching pins: from inside the daemon, or through the kernel's trace."""
