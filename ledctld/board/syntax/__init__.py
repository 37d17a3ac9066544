"""From a board file's bytes to a tree of text with line numbers. It knows no key."""
