"""A Raspberry Pi in QEMU, driven over its serial port, with the kernel's GPIO trace as a logic analyser."""

import base64
import json
import os
import re
import select
import signal
import subprocess
import zlib
from pathlib import Path
from typing import NamedTuple

from ledctld.tracing.kernel_trace import GPIO_EVENT, PWM_EVENT, sort_events
from ledctld.tracing.ring_buffer import Layout, event_number, events_in
from tests.support.bench_top import REPOSITORY

CACHE = Path(os.environ.get("LEDCTLD_CACHE", "/var/cache/ledctld-build"))
# Empty for Linux 6.12, or "newest".
KERNEL = os.environ.get("LEDCTLD_KERNEL", "")
RIG = Path(__file__).with_name("rig")
KERNEL_PWM_LINE = 13
SILENCE_SECONDS = 900
KERNEL_ARGUMENTS = (
    "earlycon=pl011,0x3f201000 root=/dev/mmcblk0 rootwait rw systemd.firstboot=off "
    "systemd.show_status=0 pinctrl_bcm2835.persist_gpio_outputs=1 trace_clock=mono"
)


class Machine(NamedTuple):
    """A board, and the kernel and SD card that build-guest has made for it."""

    qemu: tuple[str, ...]
    cache: Path
    one_core: str
    # The three unused cores would spin in QEMU's boot stub, and make an idle second take a minute.
    # They start in this "wfi; b .-4" instead, in the page that the device tree reserves.
    idle_loop: str
    # The kernel's number for GPIO0.
    first_gpio: int


OWN_KERNEL = Machine(("qemu-system-aarch64", "-M", "raspi3b"), CACHE / KERNEL, "maxcpus=1", "0x17ffffffd503207f", 512)
STOCK_KERNEL = Machine(
    ("qemu-system-arm", "-M", "raspi2b", "-initrd", f"{CACHE}/stock/kernel/initrd"),
    CACHE / "stock",
    "nr_cpus=1",
    "0xeafffffde320f003",
    1994,
)
HELPERS = r"""
T=/sys/kernel/tracing
get() { busctl get-property io.ledctld1 /io/ledctld1/backlight/$1 io.ledctld1.Backlight $2 | cut -d' ' -f2-; }
put() { busctl set-property io.ledctld1 /io/ledctld1/backlight/$1 io.ledctld1.Backlight "${@:2}"; }
call() { busctl call io.ledctld1 /io/ledctld1/backlight/$1 io.ledctld1.Backlight "${@:2}"; }
mark() { echo "$*" > $T/trace_marker; }
as() { setpriv --reuid=$1 --regid=$(id -g $1) --init-groups "${@:2}"; }
unit() { systemctl show --value --property=$1 ledctld; }
await() { for _ in $(seq 400); do eval "$1" && return; sleep 0.1; done; echo "never true: $1"; return 1; }
override() {
    mkdir -p /run/systemd/system/ledctld.service.d
    printf '%s\n' [Service] "$@" > /run/systemd/system/ledctld.service.d/test.conf; systemctl daemon-reload
}
load() { for _ in $(seq $1); do (while :; do :; done) & hogs="$hogs $!"; done; trap 'kill $hogs' EXIT; }
"""
# systemd runs the hook last of all, once the file systems are read-only.
ANNOUNCE_SHUTDOWN = r"""
printf '#!/bin/sh\necho @@ down > %s\n' /dev/ttyAMA* | install -D /dev/stdin /usr/lib/systemd/system-shutdown/announce
"""
PAGE_BYTES = 4096
MARK_EVENT = "ftrace/print"
# Reading takes the pages out of the kernel's buffer, so they are kept in a file. dd fails when no more are left.
READ_PAGES = f"""
dd if=$T/per_cpu/cpu0/trace_pipe_raw iflag=nonblock bs={PAGE_BYTES} >> /run/trace-pages 2>/dev/null || true
base64 /run/trace-pages
"""
START_TRACE = "echo > $T/trace; : > /run/trace-pages; echo 1 > $T/events/gpio/gpio_value/enable; echo 1 > $T/tracing_on"


def package(release="trixie", arch="arm64", name="ledctld"):
    (path,) = (REPOSITORY / f"dist/{release}-{arch}").glob(f"{name}_*.deb")
    return path


def build_module(source):
    """On the host, since a compiler would take too long in the guest."""
    cross = ["ARCH=arm64", "CROSS_COMPILE=aarch64-linux-gnu-", "W=1", "KCFLAGS=-Werror"]
    subprocess.run(["make", "-s", "-C", OWN_KERNEL.cache / "kernel/tree", f"M={source}", *cross, "modules"], check=True)


class Guest:
    """With `card`, a copy of `image` is made there, and what is written outlasts a reboot."""

    def __init__(self, card=None, image=None, arguments="", machine=OWN_KERNEL, device_tree=None):
        self.machine, image = machine, image or machine.cache / "sd.img"
        self._device_tree = device_tree or machine.cache / "kernel/pi.dtb"
        if card:
            subprocess.run(["cp", "--sparse=always", image, card], check=True)
        self._drive = f"file={card}" if card else f"file={image},snapshot=on"
        self._boot(arguments)

    def shut_down(self):
        self.run("systemctl stop ledctld; sync; mount -o remount,ro / || true")
        self.close()

    def reboot(self, arguments=""):
        self.shut_down()
        self._boot(arguments)

    def reboot_through_systemd(self, script, arguments=""):
        """Run the script, and then systemd's whole shutdown. The kernel cannot reset the board, so QEMU starts anew."""
        self.run(ANNOUNCE_SHUTDOWN)
        self._send(f"{script}\nsystemctl --no-block start reboot.target")
        ending = self._read_until(rb"@@ (down|-?[1-9])")
        assert ending[1] == b"down", f"this failed: {script}"
        self.close()
        self._boot(arguments)

    def cut_power(self, arguments=""):
        """Boot again with no unit stopped, and with only what has been synced."""
        self.close()
        self._boot(arguments)

    def _boot(self, arguments):
        machine, kernel = self.machine, self.machine.cache / "kernel"
        command = [
            *(*machine.qemu, "-kernel", kernel / "Image", "-dtb", self._device_tree),
            *("-append", f"{KERNEL_ARGUMENTS} {machine.one_core} {arguments}"),
            *("-drive", f"{self._drive},if=sd,format=raw"),
            # Guest time counts instructions, so the host's load cannot disturb it.
            *("-icount", "shift=1,sleep=off", "-display", "none", "-nic", "none", "-monitor", "none"),
            *("-device", f"loader,addr=0x800,data={machine.idle_loop},data-len=8"),
            *(word for core in (1, 2, 3) for word in ("-device", f"loader,addr=0x800,cpu-num={core}")),
            *("-chardev", "stdio,id=port,signal=off", "-serial", "chardev:port"),
        ]
        self._qemu = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        try:
            self._reply()
            # Emergency mode mounts nothing.
            self.run("mountpoint -q $T || mount -t tracefs tracefs $T")
            self.run("echo 8192 > $T/per_cpu/cpu0/buffer_size_kb")
        except BaseException:
            self.close()
            raise

    def _read_until(self, pattern):
        received = bytearray()
        while not (received.endswith(b"\n") and (match := re.search(pattern, received))):
            ready = select.select([self._qemu.stdout], [], [], SILENCE_SECONDS)[0]
            chunk = os.read(self._qemu.stdout.fileno(), 1 << 16) if ready else b""
            assert chunk, f"the guest does not answer:\n{received[-4000:].decode(errors='replace')}"
            received += chunk
        return match

    def _reply(self):
        match = self._read_until(rb"\n@@ (-?\d+) (\S+)\n")
        return int(match[1]), zlib.decompress(base64.b64decode(match[2])).decode(errors="replace")

    def _send(self, script, data=b""):
        self._qemu.stdin.write(json.dumps([HELPERS + script, base64.b64encode(data).decode()]).encode() + b"\n")
        self._qemu.stdin.flush()

    def attempt(self, script, data=b""):
        """A bash script's exit code and output."""
        self._send(script, data)
        return self._reply()

    def run(self, script, data=b""):
        code, output = self.attempt(script, data)
        assert code == 0, f"{script}\n{output}\n{self.attempt('journalctl --no-pager -n 25')[1]}"
        return output.strip()

    def put_file(self, path, data):
        self.run(f"cat > {path}", data if isinstance(data, bytes) else data.encode())

    def install(self, deb):
        self.put_file(f"/root/{deb.name}", deb.read_bytes())
        return self.run(f"cd /root; DEBIAN_FRONTEND=noninteractive apt-get install -y ./{deb.name}")

    def traced(self, script):
        """What happened while the script ran: (time, line, level) for a write, and (time, text) for a mark."""
        self.run(f"{START_TRACE}\n{script}\necho 0 > $T/tracing_on")
        return self.trace()

    def trace(self):
        events, marks = self.events_and_marks()
        writes = [(time, gpio - self.machine.first_gpio, level) for time, gpio, level in events.writes]
        return sorted(writes + marks, key=lambda event: event[0])

    def events_and_marks(self):
        """The trace so far, decoded as `backlightctl verify` decodes it."""
        pages = base64.b64decode(self.run(READ_PAGES))
        assert "\noverrun: 0\n" in self.run("cat $T/per_cpu/cpu0/stats"), "the trace buffer overflowed"
        header, mark, gpio, pwm = (
            Layout.parse(self.run(f"cat $T/events/{name}"))
            for name in ("header_page", f"{MARK_EVENT}/format", f"{GPIO_EVENT}/format", f"{PWM_EVENT}/format")
        )
        timed = [
            event
            for start in range(0, len(pages), PAGE_BYTES)
            for event in events_in(pages[start : start + PAGE_BYTES], header.fields["data"].start)
        ]
        marks = [
            (time, event[mark.fields["ip"].stop :].partition(b"\n")[0].decode())
            for time, event in timed
            if event_number(event) == mark.number
        ]
        return sort_events(timed, {GPIO_EVENT: gpio, PWM_EVENT: pwm}), marks

    def lend(self, reset, data=b""):
        """The body of a fixture: a shared guest runs only during a test, and starts it with the script `reset`."""
        self.thaw()
        try:
            self.run(reset, data)
            yield self
        finally:
            self.freeze()

    def freeze(self):
        """An idle guest skips ahead to its next timer again and again, which takes a whole core of the host."""
        self._qemu.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._qemu.send_signal(signal.SIGCONT)

    def close(self):
        if self._qemu.returncode is None:
            self._qemu.kill()
            self._qemu.communicate()
