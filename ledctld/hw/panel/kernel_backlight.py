"""An entry in /sys/class/backlight that a kernel driver owns."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from ledctld.advice import backlightctl, quoted_command
from ledctld.board.specs import Board
from ledctld.diagnose.access import Finding, Findings, Machine, check_usable
from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.channel import ChannelKind, ChannelPort
from ledctld.hw.panel.entries import find_entry
from ledctld.hw.panel.entry_files import EntryFiles
from ledctld.levels import KernelLevels
from ledctld.wiring import KernelBacklight, Pin, Wiring


@contextmanager
def _opened(pin: KernelBacklight) -> Iterator[EntryFiles]:
    """Give the entry's files to a block, and explain a failure."""
    entry = find_entry(pin.device)
    try:
        yield EntryFiles(entry.path)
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
        with _opened(pin) as files, closing(files):
            files.open_for_writing()
            files.write(value)
        return ChannelPort(wiring, files, value)

    def open_ungated(self, pin: KernelBacklight) -> EntryFiles:
        with _opened(pin) as files:
            files.open_for_writing()
        return files

    def read_levels(self, pin: KernelBacklight) -> tuple[KernelLevels, int]:
        with _opened(pin) as files, closing(files):
            return files.levels, files.read_level()

    def examine(self, topic: str, pin: KernelBacklight, board: Board, machine: Machine) -> Findings:
        entry = find_entry(pin.device)
        with _opened(pin) as files, closing(files):
            access = check_usable(topic, files.attribute, f"{entry} has levels 0 to {files.levels.count}")
            # That unit takes only a place that root has.
            file = files.attribute.stat()
            can_grant = not (file.st_uid and file.st_gid) and access.cure not in ("", sysfs.MOUNT_IT_WRITABLE)
            grant = quoted_command("sudo", "systemctl", "start", f"ledctld-access@{entry.name}.service")
            cure = f"run {grant}; without the package, run ledctld as root or as a member of the file's group"
            yield access._replace(cure=cure) if can_grant else access
            if files.is_blanked():
                text = f"{entry} is blanked through bl_power, so no level gives light"
                yield Finding(
                    "warning", topic, text, f"wake the display, or if there is none, run {backlightctl('on', '--all')}"
                )


KIND = KernelBacklightKind
