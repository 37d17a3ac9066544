"""The board file: from its bytes to a tree, to specs, and to specs that are resolved against their devices' levels."""
