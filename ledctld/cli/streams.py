"""Standard output and error, on which a name or a path stays text."""

import io
import sys

from ledctld.names import printable_lines


class _PrintableStream(io.TextIOWrapper):
    def write(self, text: str) -> int:
        super().write(printable_lines(text))
        return len(text)


def escape_control_characters() -> None:
    """From now on, also a character that the encoding lacks is printed as an escape."""
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) and stream is getattr(sys, f"__{name}__"):
            options = {"line_buffering": stream.line_buffering, "write_through": stream.write_through}
            setattr(sys, name, _PrintableStream(stream.buffer, stream.encoding, "backslashreplace", **options))
