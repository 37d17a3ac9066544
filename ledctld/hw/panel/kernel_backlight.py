"""An entry in /sys/class/backlight that a kernel driver owns."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.channel import ChannelKind, ChannelPort
from ledctld.hw.panel.entries import find_entry
from ledctld.hw.panel.entry_files import EntryFiles
from ledctld.wiring import KernelBacklight, Pin, Wiring


@contextmanager
def opened(pin: KernelBacklight) -> Iterator[EntryFiles]:
    """Give the entry's files to a block. If the block fails, close them and explain why."""
    entry = find_entry(pin.device)
    try:
        with ExitStack() as on_failure:
            yield on_failure.enter_context(closing(EntryFiles(entry.path)))
            on_failure.pop_all()
    except PermissionError as error:
        raise AccessError(f"no permission to use {error.filename}; see 'backlightctl doctor'") from error
    except OSError as error:
        raise HardwareError(f"the backlight {entry} cannot be used: {sysfs.describe_failure(error)}") from error


class KernelBacklightKind(ChannelKind[KernelBacklight]):
    """Implements Kind. The daemon uses `open_ungated`; only `--park` opens the entry as a port."""

    cannot_verify = (
        "a kernel driver makes this light's signal and can hide its errors, so its current, timing and flicker "
        "cannot be judged; watch the screen during a slow fade"
    )
    blind_spot = ""

    def locate(self, pin: KernelBacklight, board_pins: Sequence[Pin]) -> Path:
        return find_entry(pin.device).path

    def output_value(self, pin: KernelBacklight, wiring: Wiring) -> None:
        """No sensed line guards this light, so it may stay on while the daemon waits."""

    def open_at(self, pin: KernelBacklight, wiring: Wiring, value: int) -> ChannelPort:
        with opened(pin) as files, closing(files):
            files.open_for_writing()
            files.write(value)
        return ChannelPort(wiring, files, value)

    def open_ungated(self, pin: KernelBacklight) -> EntryFiles:
        with opened(pin) as files:
            files.open_for_writing()
        return files


KIND = KernelBacklightKind
