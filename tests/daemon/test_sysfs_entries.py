"""An entry under /sys/class lasts through reloads. A terminal stands in for /dev/uleds, and shows each registration."""

import os
import pty
import struct
import tty
from contextlib import suppress

from tests.support.bench_top import board

# struct uleds_user_dev, from the kernel's uleds.h.
REGISTRATION = struct.Struct("64si")


def test_an_entry_is_made_anew_only_when_its_range_changes(top):
    kernel, device = pty.openpty()
    tty.setraw(device)
    os.set_blocking(kernel, False)

    def text(levels, more=""):
        return board(lamp=f"chip: pwm, lines: {{pwm: 9}}, sysfs-led: true, max-brightness: {levels}{more}")

    use_it = f"import ledctld.class_entries.led_class as leds; leds.DEVICE = pathlib.Path({os.ttyname(device)!r})"
    top.start(text(50), command=top.command_after(use_it))
    top.reload(text(50, ", transition: 1s"))
    top.reload(text(60))
    top.stop()
    written = b""
    with suppress(BlockingIOError):
        while True:
            written += os.read(kernel, 4096)
    os.close(kernel)
    os.close(device)
    assert [levels for _, levels in REGISTRATION.iter_unpack(written)] == [50, 60]
