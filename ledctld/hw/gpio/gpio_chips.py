"""Finding lines on the machine's GPIO chips."""

import errno
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from ledctld.board import header
from ledctld.board.pin_claims import KnownLines
from ledctld.board.pin_doubts import by_chip_and_offset, same_line
from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.owners import device_tree
from ledctld.hw.port import Traits
from ledctld.names import quoted
from ledctld.wiring import Line, PwmChannel, SenseLine, is_header_chip

if TYPE_CHECKING:
    import gpiod

CONSUMER = "ledctld"
# Where the Debian 12 package keeps its own gpiod 2, since that release has 1.6.
PRIVATE_MODULES = Path(__file__).parents[2] / "_vendor"
# The Pi 5's GPIO block, whose writes cross PCIe.
POSTED_WRITE_LABEL = "pinctrl-rp1"
# The name of a device on I2C: its bus and its address. gpio-pca953x labels its chips so.
I2C_DEVICE = r"[0-9]+-00[0-9a-f]{2}"
UNKNOWN_I2C_PART = "pca953x"
# The PCF8574 family only pulls a pin up weakly, so a load can make a high pin read as low.
WEAK_HIGH_LABELS = ("pcf857", "pca857", "pca967", "max732")


def import_gpiod() -> ModuleType:
    """Import gpiod 2. Raises a HardwareError that says how to install it."""
    cure = "install python3-libgpiod 2 or 'pip install gpiod'"
    if PRIVATE_MODULES.is_dir() and str(PRIVATE_MODULES) not in sys.path:
        sys.path.insert(0, str(PRIVATE_MODULES))
    try:
        import gpiod
    except ImportError as error:
        raise HardwareError(f"the Python module gpiod is missing; {cure}") from error
    if not hasattr(gpiod, "request_lines"):
        raise HardwareError(f"the Python module gpiod is version 1, and ledctld needs version 2; {cure}")
    return gpiod


class ChipInfo(NamedTuple):
    """One /dev/gpiochipN."""

    path: str
    label: str
    line_names: tuple[str | None, ...]
    # The kernel's gpiochipN, if the device node is called something else.
    kernel_name: str = ""

    @property
    def name(self) -> str:
        return self.kernel_name or os.path.basename(self.path)

    def __str__(self) -> str:
        return f"{self.path} ({self.label})"

    def traits(self) -> Traits:
        """What the chip can promise. Writes are trusted only on a chip that is known to be part of the SoC.

        The kernel's expander drivers report success for a write that the bus lost; only a read fails.
        """
        if is_header_chip(self.label):
            return Traits(needs_read_back=self.label == POSTED_WRITE_LABEL)
        device = sysfs.SYSFS / "bus/gpio/devices" / self.name
        if device.exists() and not sysfs.is_behind_slow_bus(device):
            return Traits()
        checked = (False,) if self.label.startswith(WEAK_HIGH_LABELS) else (False, True)
        number = int(self.name.removeprefix("gpiochip"))
        return Traits(is_slow=True, needs_read_back=True, checked_levels=checked, chip_number=number)


class FoundLine(NamedTuple):
    """Where a line of the board file really is."""

    chip: ChipInfo
    offset: int

    def __str__(self) -> str:
        return f"{self.chip} offset {self.offset}"


@contextmanager
def os_errors() -> Iterator[None]:
    """Wraps every call into gpiod, which raises ValueError for EINVAL and for an offset that the chip lacks."""
    try:
        yield
    except ValueError as error:
        raise OSError(errno.EINVAL, os.strerror(errno.EINVAL)) from error


@contextmanager
def open_chip(expected: ChipInfo) -> Iterator["gpiod.Chip"]:
    """Open a chip that was found earlier. Raises OSError, with ENODEV if another chip now has its path."""
    with os_errors(), import_gpiod().Chip(expected.path) as chip:
        info = chip.get_info()
        if (info.label, info.num_lines) != (expected.label, len(expected.line_names)):
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        yield chip


def _no_permission(paths: list[str]) -> AccessError:
    return AccessError(
        f"no permission to open {', '.join(paths)}; run as root, or as a member of the group that owns it"
    )


class GpioChips:
    """The machine's GPIO chips, as they were when this object was created."""

    # Kept for the life of the process, so that the names of a chip that is away do not go to the header.
    names_seen: ClassVar[set[str | None]] = set()

    def __init__(self) -> None:
        self._gpiod = import_gpiod()
        self.denied: list[str] = []
        # Raspberry Pi OS links gpiochip4 to gpiochip0, and a container gets each as a device node. They are one chip.
        self._by_path: dict[str, ChipInfo] = {}
        by_name: dict[str, ChipInfo] = {}
        names = (name for name in os.listdir("/dev") if re.fullmatch(r"gpiochip\d+", name))
        for path in sorted({os.path.realpath(Path("/dev", name)) for name in names}):
            try:
                with os_errors(), self._gpiod.Chip(path) as chip:
                    info = chip.get_info()
                    lines = tuple(chip.get_line_info(offset).name for offset in range(info.num_lines))
                self._by_path[path] = by_name.setdefault(info.name, ChipInfo(path, info.label, lines, info.name))
            except PermissionError:
                self.denied.append(path)
            except OSError:
                continue
        self.chips = list(by_name.values())
        self.names_seen.update(name for chip in self.chips for name in chip.line_names)

    def _missing(self, cause: str) -> HardwareError:
        if self.denied:
            return _no_permission(self.denied)
        if not self.chips:
            return HardwareError("this machine has no GPIO chip (/dev/gpiochip*); use --simulate to run without one")
        return HardwareError(f"{cause}; the GPIO chips here are {', '.join(map(str, self.chips))}")

    def _candidates(self, line: Line) -> list[ChipInfo]:
        """The chips that the line could be on."""
        if line.chip is not None:
            path = os.path.realpath(Path("/dev", line.chip))
            chips = [chip for chip in self.chips if line.chip == chip.label or self._by_path.get(path) is chip]
            missing = f"there is no GPIO chip {quoted(line.chip)}"
        elif line.name is None:
            chips = [chip for chip in self.chips if is_header_chip(chip.label)]
            missing = f"line {line.offset} needs 'chip', since no Raspberry Pi header chip was found"
        else:
            return self.chips
        if not chips:
            raise self._missing(missing)
        return chips

    @cached_property
    def _in_device_tree(self) -> list[device_tree.NamedLines]:
        return device_tree.named_lines()

    def _require_no_late_chip(self, name: str) -> None:
        """Raise HardwareError if the device tree has the name, so that the name cannot become a header pin's."""
        for owner in (each for each in self._in_device_tree if name in each.names):
            bcm = header.bcm_number(name, strictly=False)
            other = "" if bcm is None else f"; if the header's GPIO{bcm} is meant, write {{offset: {bcm}}}"
            raise self._missing(
                f"{quoted(name)} is a line of the {owner.part} in the device tree ({owner.node.name}), which is not "
                f"there yet; wait for its driver, or look in 'dmesg' for why the driver has failed{other}"
            )

    def find(self, line: Line) -> FoundLine:
        """Where the line is. Raises HardwareError unless exactly one line fits."""
        chips = self._candidates(line)
        found = [
            FoundLine(chip, offset)
            for chip in chips
            for offset, name in enumerate(chip.line_names)
            if (offset == line.offset if line.name is None else name == line.name)
        ]
        if not found and line.name and line.chip is None:
            self._require_no_late_chip(line.name)
        if not found and line.bcm is not None and (line.chip or line.name not in self.names_seen):
            # Mainline kernels name some header lines by their usual job. The offset is always the BCM number.
            headers = (chip for chip in chips if is_header_chip(chip.label) and line.bcm < len(chip.line_names))
            found = [FoundLine(chip, line.bcm) for chip in headers]
        if len(found) > 1:
            matches = " and ".join(map(str, found))
            raise HardwareError(f"{line.identity} is ambiguous: it is {matches}; write {{chip: PATH, offset: N}}")
        if found:
            return found[0]
        if line.name is None:
            raise HardwareError(f"{chips[0]} has no offset {line.offset}; it has 0 to {len(chips[0].line_names) - 1}")
        names = (name for chip in chips for name in chip.line_names if name)
        hint = f"; {cure}" if (cure := by_chip_and_offset(line.name)) else same_line(line.name, names)
        raise self._missing(f"no line is named {quoted(line.name)}{hint}")

    def holder(self, found: FoundLine) -> str | None:
        """Who is using the line, or None if it is free. Raises HardwareError if the chip does not answer."""
        try:
            with open_chip(found.chip) as chip:
                info = chip.get_line_info(found.offset)
        except OSError as error:
            raise HardwareError(f"cannot look at {found.chip}: {error.strerror}") from error
        return (info.consumer or "the kernel") if info.used else None

    def is_output(self, found: FoundLine) -> bool:
        with open_chip(found.chip) as chip:
            return bool(chip.get_line_info(found.offset).direction == self._gpiod.line.Direction.OUTPUT)


def part_of(label: str) -> str:
    """The name of the part behind a chip's label."""
    if not re.fullmatch(I2C_DEVICE, label):
        return label
    return sysfs.read_or_none(sysfs.SYSFS / "bus/i2c/devices" / label / "name") or UNKNOWN_I2C_PART


class LineNames(KnownLines):
    """Implements KnownLines for this machine. The chips and the device tree are each read at most once."""

    @cached_property
    def _chips(self) -> GpioChips | None:
        with suppress(HardwareError, OSError):
            return GpioChips()
        return None

    @cached_property
    def _in_device_tree(self) -> list[device_tree.NamedLines]:
        return device_tree.named_lines()

    def has_line(self, name: str) -> bool:
        is_seen = self._chips is not None and name in self._chips.names_seen
        return is_seen or any(name in each.names for each in self._in_device_tree)

    @cached_property
    def has_pi_header(self) -> bool:
        if device_tree.header_controllers():
            return True
        return self._chips is not None and any(is_header_chip(chip.label) for chip in self._chips.chips)

    def placed(self, line: Line) -> Line:
        with suppress(HardwareError):
            if self._chips:
                chip, offset = self._chips.find(line)
                return replace(line, part=part_of(chip.label), part_offset=offset)
        if line.chip is not None:
            return replace(line, part=part_of(line.chip), part_offset=line.offset)
        for owner in (each for each in self._in_device_tree if line.name in each.names):
            return replace(line, part=owner.part, part_offset=owner.names.index(line.name or ""))
        return line

    def is_remote(self, channel: PwmChannel) -> bool:
        by_number = sysfs.is_behind_slow_bus(sysfs.SYSFS / "class/pwm" / channel.device)
        return by_number or re.fullmatch(I2C_DEVICE, channel.device) is not None


def refusal(error: OSError, line: Line, found: FoundLine, sensed: SenseLine | None) -> HardwareError:
    """The error that explains why a request for `line` failed."""
    if isinstance(error, PermissionError):
        return _no_permission([found.chip.path])
    number = error.errno or errno.EIO
    cure = ""
    if sensed and number == errno.ENXIO:
        cure = "; the chip has no interrupt for it: wire the expander's INT pin and name it in the overlay"
        cure += ", or use a header pin"
    elif sensed and number == errno.EINVAL and sensed.debounce:
        cure = "; the kernel cannot debounce a line of an I2C or SPI expander: remove 'debounce', or use a header pin"
    return HardwareError(f"cannot request {line.identity} on {found.chip}: {os.strerror(number)}{cure}")


def busy(line: Line, holder: str) -> HardwareError:
    cure = "stop the other ledctld first" if holder == CONSUMER else "free it, or wire another line"
    return HardwareError(f"{line.identity} is busy, held by {quoted(holder)}; {cure}")
