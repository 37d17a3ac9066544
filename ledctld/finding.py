"""One way to say what is wrong, for the board file's reader, `--check`, doctor, a reload and the log."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ledctld.names import printable

OK, WARNING, PROBLEM = "ok", "warning", "problem"
BOARD_FILE = "board file"


class Finding(NamedTuple):
    """The result of one check, and the cure if the check has failed."""

    severity: str
    # What was checked, such as "board file" or "panel en".
    place: str
    text: str
    cure: str = ""
    # FILE:LINE, if a line of the board file is the cause.
    source: str = ""

    def __str__(self) -> str:
        """As a compiler writes it, so that an editor can jump to the line."""
        heading = f"{printable(self.source or self.place)}: {'warning: ' * (self.severity == WARNING)}"
        return heading + "; ".join(filter(None, (self.text, self.cure)))


Findings = Iterator[Finding]


def in_file(severity: str, source: str, text: str, cure: str = "") -> Finding:
    """A finding about the board file's line `source`."""
    return Finding(severity, BOARD_FILE, text, cure, source)


def by_line(findings: Iterable[Finding]) -> list[Finding]:
    """Findings about the board file, each once and in the order of the file."""
    return sorted(dict.fromkeys(findings), key=lambda finding: int(finding.source.rpartition(":")[2]))
