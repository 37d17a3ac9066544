"""A channel under /sys/class/pwm."""

import errno
import os
import time

from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.pwm_devices import find_channel, is_left_behind
from ledctld.wiring import PwmChannel, PwmSignal

UDEV_WAIT_SECONDS = 10.0
UDEV_POLL_SECONDS = 0.02
ATTRIBUTES = ("period", "duty_cycle", "enable")
# Some drivers refuse a duty this close to either end, though they take the end itself.
END_ZONE_NS = 256
REFUSALS = (errno.EINVAL, errno.ERANGE, errno.EOPNOTSUPP, errno.ENOENT, errno.EIO)


def _failed_attribute(error: OSError) -> str:
    return os.path.basename(error.filename or "")


def running_lit_time(channel: PwmChannel, signal: PwmSignal) -> int | None:
    """The lit time that a channel has now. None unless it is running at this signal's period."""
    path = find_channel(channel)
    enable, period, duty, polarity = (
        sysfs.read_if_present(path / name) for name in ("enable", "period", "duty_cycle", "polarity")
    )
    if (enable, period) != ("1", str(signal.period)) or not duty:
        return None
    return int(duty) if (polarity == "inversed") == signal.inverted else signal.period - int(duty)


class KernelPwm:
    """An open PWM channel. It stays enabled even when dark, because a disabled channel's level is up to its driver."""

    def __init__(self, channel: PwmChannel, signal: PwmSignal, lit: int) -> None:
        # By way of its device, since another device can get the chip's number once this one has gone.
        self._path = find_channel(channel).resolve()
        self.attribute = self._path / "duty_cycle"
        self._signal = signal
        self._inversed = False
        try:
            self._export(int(self._path.name.removeprefix("pwm")))
            self._start(lit)
        except PermissionError as error:
            raise AccessError(f"no permission to use {channel} at {self._path}; see 'backlightctl doctor'") from error
        except OSError as error:
            raise HardwareError(f"{channel} {self._complaint(error)}") from error

    def _complaint(self, error: OSError) -> str:
        """What the step that failed says of the channel. A driver first sees the period when it is enabled."""
        step = _failed_attribute(error)
        if error.errno == errno.EBUSY and not self._path.exists():
            return "is busy, held by a kernel driver; remove its overlay"
        if error.errno == errno.EBUSY:
            return "cannot have its own period, since a PCA9685's channels share one; give them the same 'frequency'"
        if error.errno in sysfs.OUT_OF_RANGE and step in ("period", "enable"):
            return f"refuses a period of {self._signal.period} ns: {error.strerror}; try another 'frequency'"
        return f"cannot be set up: {sysfs.describe_failure(error)}"

    def _export(self, number: int) -> None:
        """Have the kernel make the channel, and wait for the right to write to it."""
        if self._path.exists():
            return
        sysfs.write(self._path.parent / "export", number)
        # A fresh export belongs to root until udev has run.
        deadline = time.monotonic() + UDEV_WAIT_SECONDS
        while time.monotonic() < deadline and not self._is_writable():
            time.sleep(UDEV_POLL_SECONDS)

    def _is_writable(self) -> bool:
        polarity = ("polarity",) if (self._path / "polarity").exists() else ()
        return all(os.access(self._path / name, os.W_OK) for name in (*ATTRIBUTES, *polarity))

    def _read(self, name: str) -> str | None:
        return sysfs.read_if_present(self._path / name)

    def _is_running(self) -> bool:
        return self._read("enable") == "1" and self._read("period") == str(self._signal.period)

    def read_back(self, may_wait: bool) -> int | None:
        """The kernel answers from its own notes, so this never waits."""
        if not self._is_running() or is_left_behind(self._path.parent):
            raise OSError(errno.ENODEV, "the PWM channel is no longer running")
        return int(duty) if (duty := sysfs.read(self.attribute)).isdecimal() else None

    def _start(self, lit: int) -> None:
        self._inversed = self._read("polarity") == "inversed"
        if self._is_running():
            # Left running by an earlier process: only the duty changes, so nothing blinks.
            self.write(lit)
            return
        try:
            self._configure(self._signal.inverted, lit)
        except OSError as error:
            if error.errno not in REFUSALS:
                raise
            try:
                self._configure(not self._signal.inverted, lit)
            except OSError as second:
                # The other polarity was only worth a try, and its refusal is not the cause.
                raise (error if _failed_attribute(second) == "polarity" else second) from None

    def _configure(self, inversed: bool, lit: int) -> None:
        """Set every attribute, in the one order that the kernel accepts from any earlier state."""
        if self._read("enable") == "1":
            sysfs.write(self._path / "enable", 0)
        # A stale duty above the new period is refused, and so is any duty while the period is 0.
        if int(self._read("duty_cycle") or 0) > self._signal.period:
            sysfs.write(self._path / "duty_cycle", self._signal.period)
        sysfs.write(self._path / "period", self._signal.period)
        if (self._read("polarity") == "inversed") != inversed:
            sysfs.write(self._path / "polarity", "inversed" if inversed else "normal")
        self._inversed = inversed
        self.write(lit)
        sysfs.write(self._path / "enable", 1)

    def value_of(self, number: int) -> int:
        """A duty as a lit time, and also the other way round."""
        return number if self._inversed == self._signal.inverted else self._signal.period - number

    def _substitutes(self, lit: int) -> list[int]:
        """Nearby lit times for a refused one, nearest first, never outside the chip's limits."""
        period = self._signal.period
        # None is skipped, or a level could come out dimmer than the one below it.
        steps = range(1, END_ZONE_NS + 1)
        if period - lit <= END_ZONE_NS:
            return [lit - step for step in steps if lit - step >= self._signal.min_lit]
        # Darkness has no substitute: a sliver of light is not off.
        return [lit + step for step in steps if lit + step < period] if 0 < lit <= END_ZONE_NS else []

    def numbers_for(self, value: int) -> list[int]:
        return [self.value_of(lit) for lit in (value, *self._substitutes(value))]

    def write(self, value: int) -> None:
        """Set the lit time, or the nearest that the driver takes."""
        duties = self.numbers_for(value)
        for duty in duties:
            try:
                sysfs.write(self.attribute, duty)
                return
            except OSError as error:
                if error.errno not in sysfs.OUT_OF_RANGE or duty == duties[-1]:
                    raise
