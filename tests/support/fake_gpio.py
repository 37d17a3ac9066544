"""The test's side of fake_gpio.c. Lines 0-57 are GPIO0-GPIO57 on a Pi's chip; 64 and up are EXP0..."""

import ctypes
import mmap
import os
import struct
import subprocess
import tempfile
import time
from contextlib import suppress
from ctypes import c_char, c_int32, c_int64, c_uint16, c_uint32, c_uint64
from functools import cache
from pathlib import Path

CHIPS, LINES = 8, 64
# Each channel has a PWM's four attributes and a DAC's one.
CHANNELS, PER_CHANNEL = 64, 5
RECORDS = 65536
ACTIVE_LOW, INPUT, OUTPUT, PULL_UP = 1 << 1, 1 << 2, 1 << 3, 1 << 8
RISING, FALLING = 1, 2
# In the history, beside the lines' own numbers.
PERIOD, DUTY, ENABLE, DAC = range(600, 604)
WATCHED, SEEN = 1000, 2000
# By label. The second PCA9554 has the driver of Linux 6.17 and later.
DRIVERS = {b"mcp23017": 1, b"1-0020": 2, b"1-0021": 3, b"pcf8574": 4}
EDGE_EVENT = struct.Struct("QIIII24x")


def _fields(kind, names):
    return [(name, kind) for name in names.split()]


class Line(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint64, "inode flags"),
        *_fields(c_int32, "level leader debounce_us broken stall_in stall_always stall_us member_count"),
        *_fields(c_int32, "floats reads loses_writes cached cached_as_output latch is_output pulled_to reads_low"),
        ("is_loose", c_int32),
        ("members", c_uint16 * 8),
        *_fields(c_char * 32, "name consumer foreign"),
    )


class Chip(ctypes.Structure):
    _fields_ = (
        ("inode", c_uint64),
        *_fields(c_int32, "line_count denied can_sleep lacks_interrupt forgets_outputs driver is_dead"),
        *_fields(c_int32, "writes_to_lose writes_to_pass stall_us removals pause_in is_paused"),
        ("label", c_char * 32),
    )


class Record(ctypes.Structure):
    _fields_ = (("time", c_int64), ("number", c_uint32), *_fields(c_uint32, "line level"))


class Attribute(ctypes.Structure):
    _fields_ = (("inode", c_uint64), ("value", c_uint32), *_fields(c_int32, "broken stall_us stalls least"))


class Shared(ctypes.Structure):
    _fields_ = (
        ("chips", Chip * CHIPS),
        ("lines", Line * (CHIPS * LINES)),
        ("attributes", Attribute * (CHANNELS * PER_CHANNEL)),
        *_fields(c_int32, "countdown pulsed_line"),
        ("written", c_uint64),
        ("records", Record * RECORDS),
    )


@cache
def _build(name):
    directory = tempfile.TemporaryDirectory(prefix="fake-gpio-")
    library = Path(directory.name, f"{name}.so")
    flags = ["-shared", "-fPIC", "-O2", "-Wall", "-Wextra", "-Werror", "-Wno-nonnull-compare", "-U_FORTIFY_SOURCE"]
    subprocess.run(["gcc", *flags, "-o", library, Path(__file__).with_name(f"{name}.c")], check=True)
    return library, directory


def build_library(name):
    return str(_build(name)[0])


class FakeGpio:
    def __init__(self, home):
        self.home = home
        (home / "dev").mkdir(parents=True)
        # In memory: on a disk, the observer's own page faults would lengthen one pulse in a hundred.
        self._memory = os.fdopen(os.memfd_create("fake-gpio"))
        os.ftruncate(self._memory.fileno(), ctypes.sizeof(Shared))
        self._shared = Shared.from_buffer(mmap.mmap(self._memory.fileno(), 0))
        (home / "state").symlink_to(f"/proc/{os.getpid()}/fd/{self._memory.fileno()}")
        self.chips, self.lines = self._shared.chips, self._shared.lines
        self._taken = 0
        # Like the writes, with the attributes, the watching of lines and the test's own inputs; None if not kept.
        self.history = None
        self.add_chip(0, b"pinctrl-bcm2711", "GPIO", 58)
        self.add_chip(1, b"expander", "EXP")

    def add_chip(self, number, label, prefix, count=LINES):
        """Its lines are number * LINES and up. Any but the SoC's is an expander on I2C."""
        (device := self.home / f"dev/gpiochip{number}").touch()
        self.chips[number] = Chip(device.stat().st_ino, count, label=label, can_sleep=not label.startswith(b"pinctrl"))
        self.chips[number].driver = DRIVERS.get(label, 0)
        for offset in range(count):
            index = number * LINES + offset
            os.mkfifo(fifo := self.home / f"line{index}")
            self.lines[index] = Line(fifo.stat().st_ino, INPUT, leader=-1, name=f"{prefix}{offset}".encode())
            self.lines[index].latch = self.lines[index].cached = DRIVERS.get(label, 1) != 1
            self.lines[index].pulled_to = label == b"pcf8574"

    def add_second_node(self, number, of):
        """As a container gets of a chip that the host has under two names."""
        os.link(self.home / f"dev/gpiochip{of}", self.home / f"dev/gpiochip{number}")
        self.chips[number] = self.chips[of]

    def remove_chip(self, number, wakes_readers=True):
        """Unbind its driver. Its pins stay as they are. Before Linux 6.7, nobody who polls a line is woken."""
        count, self.chips[number].line_count = self.chips[number].line_count, 0
        self.chips[number].removals += 1
        for index in range(number * LINES, number * LINES + count):
            self.lines[index].inode, self.lines[index].leader, fifo = 0, -1, self.home / f"line{index}"
            with suppress(OSError), open(os.open(fifo, os.O_WRONLY | os.O_NONBLOCK), "wb", 0) as reader:
                reader.write(b"!" * wakes_readers)
            fifo.unlink()

    def restore_chip(self, number, count=LINES):
        """Bind its driver again. Every line is free."""
        for index in range(number * LINES, number * LINES + count):
            os.mkfifo(fifo := self.home / f"line{index}")
            self.lines[index].inode = fifo.stat().st_ino
        self.chips[number].line_count = count

    def cut_power(self, number):
        """An expander loses its power for a moment. Its pins become inputs, and its driver is not told."""
        for line in self.lines[number * LINES : number * LINES + self.chips[number].line_count]:
            line.level = line.pulled_to if line.is_output else line.level
            line.is_output, line.latch = 0, self.chips[number].driver != DRIVERS[b"mcp23017"]

    def reset(self, index, file=None):
        """What a loss of power does to an expander's output, or to the attribute in `file`."""
        if index >= PERIOD:
            self.pin(index).value = 0
            file.write_text("0")
        else:
            self.lines[index].level = 0
        if self.history is not None:
            self.history.append((time.monotonic_ns(), index, 0))

    @property
    def environment(self):
        return {"LD_PRELOAD": build_library("fake_gpio"), "FAKE_GPIO": str(self.home)}

    def close(self):
        self._memory.close()

    def levels(self, *indexes):
        return [self.lines[index].level for index in indexes]

    def set_input(self, index, level, event=True):
        """Returns the time of the event. With `event` false, the kernel has dropped the event."""
        line = self.lines[index]
        changed, now, line.level = line.level != level, time.monotonic_ns(), level
        if self.history is not None:
            self.history.append((now, index, level))
        return (changed and event and self.send_event(index, level)) or now

    def send_event(self, index, level):
        edge = RISING if level != bool(self.lines[index].flags & ACTIVE_LOW) else FALLING
        with suppress(OSError), open(os.open(self.home / f"line{index}", os.O_WRONLY | os.O_NONBLOCK), "wb", 0) as fifo:
            fifo.write(EDGE_EVENT.pack(now := time.monotonic_ns(), edge, index % LINES, 0, 0))
            return now
        return None

    def add_sysfs(self, number=0):
        """An exported PWM channel, pwmchipN channel 0, and a DAC, iio:deviceN, with 1 mV a count. The first is dac."""
        chip, dac = self.home / f"sys/class/pwm/pwmchip{number}", self.home / f"sys/bus/iio/devices/iio:device{number}"
        observed = [*(chip / "pwm0" / name for name in ("period", "duty_cycle", "enable")), dac / "out_voltage0_raw"]
        observed.append(chip / "pwm0/polarity")
        others = {chip / "npwm": 1, chip / "export": "", chip / "pwm0/polarity": "normal", dac / "out_voltage_scale": 1}
        others[dac / "name"] = f"dac{number or ''}"
        for path, value in (dict.fromkeys(observed, 0) | others).items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(str(value))
        for index, path in enumerate(observed, PERIOD + number * PER_CHANNEL):
            self.pin(index).inode = path.stat().st_ino

    def pin(self, index):
        """A line or an attribute."""
        return self._shared.attributes[index - PERIOD] if index >= PERIOD else self.lines[index]

    def value(self, index):
        return self.pin(index).value if index >= PERIOD else self.pin(index).level

    def set_broken(self, index, broken):
        self.pin(index).broken = broken

    def upset(self, call, pulsed_line=-1):
        """Fail the `call`-th GPIO or sysfs call from now, or have a line pulse at it."""
        self._shared.pulsed_line, self._shared.countdown = pulsed_line, call

    def end_upset(self):
        """Whether it came to that call."""
        left, self._shared.countdown = self._shared.countdown, 0
        return left <= 0

    def pulse(self, index):
        self.set_input(index, 1)
        self.set_input(index, 0)

    def stall(self, index, write, microseconds):
        """Hold up the `write`-th write from now, just before the pin changes; or a sensed line's reading."""
        self.lines[index].stall_us = microseconds
        self.lines[index].stall_in = write

    def take_writes(self):
        """Every (time, line, level) written since the last call."""
        writes, written = [], self._shared.written
        assert written - self._taken <= RECORDS, "the observer fell behind"
        while self._taken < written:
            record = self._shared.records[self._taken % RECORDS]
            if record.number == (self._taken + 1) % 2**32:
                writes.append((record.time, record.line, record.level))
            elif written - self._taken < 8:
                # Still being written. Further back, its writer was killed.
                break
            self._taken += 1
        if self.history is not None:
            self.history += writes
        return sorted((write for write in writes if write[1] < PERIOD), key=lambda write: write[0])
