"""A board file's bytes as text, however an editor saved them."""

import json

UNDECODABLE = "\ufffd"


def decode(data: bytes) -> str:
    """Bytes that do not fit the encoding become UNDECODABLE, which does no harm in a comment."""
    text = data.decode(json.detect_encoding(data), "replace")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    # No-break spaces come with text pasted from a web page, and look like spaces.
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")
