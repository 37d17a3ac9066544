"""What to show. Nothing here does I/O."""
