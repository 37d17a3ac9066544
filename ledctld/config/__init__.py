"""The board file: bytes to located nodes to frozen dataclasses."""
