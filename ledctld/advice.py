"""The commands that messages suggest. All are built here, so that each works as it is printed."""

import os
import re

EXAMPLES = "the examples in /usr/share/doc/ledctld/examples (config/ in the source)"
# This process's --bus, which a suggested command needs too.
bus = "system"


def _shell_escape(character: str) -> str:
    if character.isprintable():
        return f"\\{character}"
    return "$'{}'".format("".join(f"\\x{byte:02x}" for byte in os.fsencode(character)))


def _shell_word(word: str) -> str:
    """Escaped with backslashes, since a message puts the whole command in quotes."""
    return re.sub(r"[^\w@%+=:,./-]", lambda match: _shell_escape(match[0]), word)


def quoted_command(*words: str) -> str:
    return f"'{' '.join(map(_shell_word, words))}'"


def _bus_option() -> tuple[str, ...]:
    return () if bus == "system" else ("--bus", bus)


def backlightctl(*words: str, name: str | None = None) -> str:
    """The command for the backlight `name`, or for the daemon as a whole."""
    device = () if name is None else (f"--device={name}",) if name.startswith("-") else ("-d", name)
    return quoted_command("backlightctl", *words, *device, *_bus_option())


def start_daemon(config: str) -> str:
    """The command that starts the daemon. Only the system bus has the service."""
    by_hand = quoted_command("ledctld", "--config", config, *_bus_option())
    return "'sudo systemctl start ledctld'" if bus == "system" else by_hand


def detect(config: str, source: bytes) -> str:
    """How to get a detected board into the file `config`, which holds `source` and describes no backlight.

    The command appends, so that the user's comments stay even if nothing is detected.
    """
    if all(line.strip()[:1] in (b"", b"#") for line in source.splitlines()):
        return f"run 'ledctld --detect | sudo tee -a {_shell_word(os.path.abspath(config))}'"
    return "copy what 'ledctld --detect' prints"


def see_log() -> str:
    return "see 'journalctl -u ledctld'" if bus == "system" else "see ledctld's own output"
