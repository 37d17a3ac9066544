"""`ledctld --detect`: a board file for this machine's kernel backlights. It only reads sysfs."""

import glob
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

from ledctld.advice import EXAMPLES
from ledctld.board.features import is_unlikely_sensor
from ledctld.errors import HardwareError
from ledctld.hw import iio_devices, sysfs
from ledctld.hw.panel.entries import Entry, find_entry, list_entries
from ledctld.sensors.evdev import Description
from ledctld.sensors.light import CHANNELS

T = TypeVar("T")
NOTHING_FOUND = (
    "no kernel backlight was found in /sys/class/backlight. If the display has an overlay, load that first. "
    f"A chip on GPIO pins cannot be detected: start from {EXAMPLES}"
)


def _yaml_text(text: str) -> str:
    """In ASCII, so that the terminal's encoding cannot change it. Python's escapes are YAML's too."""
    if text.isascii():
        return "'{}'".format(text.replace("'", "''"))
    return '"{}"'.format(text.encode("unicode_escape").decode().replace('"', r"\""))


def _first_that_finds(wanted: T, find: Callable[[str], T], names: Iterable[str]) -> str | None:
    """The first name that a board file can hold, and by which the daemon would find `wanted`."""
    for name in names:
        with suppress(HardwareError):
            if name and name == name.strip() and name.isprintable() and "/" not in name and find(name) == wanted:
                return name
    return None


def _lasting_name(entry: Entry) -> str | None:
    """The number of an I2C bus, as in 10-0045, or of a graphics card, as in amdgpu_bl1, can change between boots."""
    wildcard = re.sub(r"^[0-9]+(?=-[0-9a-f]{4}$)|(?<=[a-z_])[0-9]$", "*", entry.name, count=1)
    printable = "".join(char if char.isprintable() and char != " " else "?" for char in glob.escape(entry.name))
    return _first_that_finds(entry, find_entry, (entry.connector, wildcard, entry.name, printable))


def _light_sensor() -> str | None:
    """The name of a light sensor. One that gives lux comes first."""
    for channel in CHANNELS:
        for device, name in iio_devices.list_devices().items():
            if any((device / f"{channel}_{form}").exists() for form in ("input", "raw")):
                names = (device.name,) if not name or is_unlikely_sensor(name) else (name, device.name)
                return _first_that_finds(device, iio_devices.find_device, names)
    return None


def _has_touch_screen() -> bool:
    devices = map(Description.read, (sysfs.SYSFS / "class/input").glob("event*"))
    return any(device.is_touch_screen and device.is_touched_by_people for device in devices)


def _keys(entry: Entry, device: str | None) -> Iterator[str]:
    dims = sysfs.read_or_none(entry.path / "max_brightness") not in ("0", "1")
    yield f"chip: kernel    # found as {str(entry)!a}{'' if dims else ', which is only on or off'}"
    if device:
        yield f"device: {_yaml_text(device)}"
    if _has_touch_screen():
        yield f"# {'Dim, then go dark' if dims else 'Go dark'} when idle. The touch that wakes it presses nothing."
        yield "# Nothing dims while a keyboard is plugged in that ledctld may not read: see 'backlightctl doctor'."
        yield "idle: {after: 2min, off-after: 5min}"
    if dims and (sensor := _light_sensor()):
        yield "# Follow the room's light. The curve goes from lux to brightness."
        yield f"auto: {{sensor: {_yaml_text(sensor)}, curve: {{0: 10%, 100: 40%, 2000: 100%}}}}"


def detect() -> str:
    """The board file's text. Raises HardwareError if there is nothing to describe."""
    if not (entries := list_entries()):
        raise HardwareError(NOTHING_FOUND)
    # A comment comes first, so that the text can be added to a file whose last line has no end.
    lines = ["# From 'ledctld --detect'. Every key is in /usr/share/doc/ledctld/board-file.md.", "backlights:"]
    for number, entry in enumerate(entries, 1):
        device = _lasting_name(entry) if entries[1:] else None
        if entries[1:] and not device:
            raise HardwareError(f"a board file cannot tell the backlight {entry.name!a} from the others by its name")
        lines += [f"  screen{number if entries[1:] else ''}:", *(f"    {line}" for line in _keys(entry, device))]
    return "\n".join(lines)
