"""The commands that messages suggest. All are built here, so that each works as it is printed."""

import re

# This process's --bus, which a suggested command needs too.
bus = "system"


def _shell_word(word: str) -> str:
    """Escaped with backslashes, since a message puts the whole command in quotes."""
    return re.sub(r"[^\w@%+=:,./-]", r"\\\g<0>", word)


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


def see_log() -> str:
    return "see 'journalctl -u ledctld'" if bus == "system" else "see ledctld's own output"
