"""A board file's bytes as text, however an editor saved them."""

import codecs

from ledctld.config.problems import Problems

UNDECODABLE = "\ufffd"

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, or None for an 8-bit file."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, YAML's rule applies: the first character is ASCII.
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(tuple(byte == 0 for byte in data[:4]))  # type: ignore[arg-type]


def decode(data: bytes, problems: Problems) -> str:
    """Bytes that are not UTF-8 become UNDECODABLE, which does no harm in a comment."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "replace")
    except UnicodeDecodeError as error:
        raise problems.fatal(1, f"this looks like {encoding} but is cut or damaged; save it as UTF-8") from error
    text = text.lstrip("\ufeff").rstrip("\x1a")
    # No-break spaces come with text pasted from a web page, and look like spaces.
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")
