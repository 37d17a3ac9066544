"""A channel under /sys/class/pwm."""

import errno
import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ledctld.board.specs import BacklightSpec
from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.channel import ChannelKind, ChannelPort
from ledctld.hw.owners.pin_owners import Clash, PinOwners
from ledctld.hw.port import Traits
from ledctld.hw.pwm import pca9685, pwm_devices
from ledctld.hw.pwm.pwm_devices import find_channel, is_stale
from ledctld.wiring import Carrier, Pin, PwmChannel, PwmSignal, Wiring

UDEV_WAIT_SECONDS = 10.0
UDEV_POLL_SECONDS = 0.02
ATTRIBUTES = ("period", "duty_cycle", "enable")
# Some drivers refuse a duty this close to either end, though they take the end itself.
END_ZONE_NS = 256
REFUSALS = (errno.EINVAL, errno.ERANGE, errno.EOPNOTSUPP, errno.ENOENT, errno.EIO)
# At a start with a new frequency, all of a PCA9685's backlights must let go of the old one first.
LET_GO_SECONDS = 0.2
PCA9685_RANGE = "is on a PCA9685, which makes only 24 Hz to 1.5 kHz"

_prescaler_locks: dict[Path, threading.Lock] = {}


def _owner_of(path: Path, owners: PinOwners) -> Path | None:
    """The device whose driver has the channel at `path`."""
    return owners.of_channel((path.parent / "device").resolve(), int(path.name.removeprefix("pwm")))


def _failed_attribute(error: OSError) -> str:
    return os.path.basename(error.filename or "")


def _periods_for(path: Path, signal: PwmSignal) -> list[int]:
    """The periods at which the channel at `path` may make the signal, the best first."""
    return pca9685.periods_for(signal) if pca9685.is_chip(path.parent) else [signal.period]


def _running_period(path: Path) -> int:
    """0 unless the channel is exported and enabled."""
    return int(sysfs.read_if_present(path / "period") or 0) if sysfs.read_if_present(path / "enable") == "1" else 0


def _value_of(duty: int, period: int, is_inversed: bool, signal: PwmSignal) -> int:
    """The signal's value that a channel's settings make. Rounding up gives the same duty when it is written again."""
    lit = duty if is_inversed == signal.inverted else period - duty
    return -(-lit * signal.period // period)


class KernelPwm:
    """An open PWM channel. It stays enabled even when dark, because a disabled channel's level is up to its driver."""

    def __init__(self, channel: PwmChannel, signal: PwmSignal, lit: int) -> None:
        # Resolved through the device, since another device can get the chip's number once this device has gone.
        self._path = find_channel(channel).resolve()
        self.attribute = self._path / "duty_cycle"
        self._signal, self._period = signal, signal.period
        self._inversed = False
        self._is_pca9685 = pca9685.is_chip(self._path.parent)
        try:
            if self._is_pca9685:
                self._start_on_pca9685(channel, lit)
            else:
                self._export()
                self._start(lit)
        except PermissionError as error:
            raise AccessError(f"no permission to use {channel} at {self._path}; see 'backlightctl doctor'") from error
        except OSError as error:
            raise HardwareError(f"{channel} {self._explain_failure(error)}") from error

    def _explain_failure(self, error: OSError) -> str:
        """Explain a failed set-up. A driver first sees the period when the channel is enabled."""
        step = _failed_attribute(error)
        if error.errno == errno.EBUSY and not self._path.exists():
            move = "use another pin; 'ledctld --check' offers a free one"
            if owner := _owner_of(self._path, PinOwners()):
                return str(PinOwners().explain("is busy: the channel", owner, move))
            return "is busy, held by a kernel driver; use another channel"
        if error.errno == errno.EBUSY:
            return "cannot have its own period, since a PCA9685's channels share one; give them the same 'frequency'"
        if error.errno in sysfs.OUT_OF_RANGE and step in ("period", "enable"):
            return f"refuses a period of {self._signal.period} ns: {error.strerror}; try another 'frequency'"
        return f"cannot be set up: {sysfs.describe_failure(error)}"

    def _export(self) -> None:
        """Have the kernel make the channel, and wait for the right to write to it."""
        if self._path.exists():
            return
        sysfs.write(self._path.parent / "export", self._path.name.removeprefix("pwm"))
        # A fresh export belongs to root until udev has run.
        deadline = time.monotonic() + UDEV_WAIT_SECONDS
        while time.monotonic() < deadline and not self._is_writable():
            time.sleep(UDEV_POLL_SECONDS)

    def _write_unless(self, refusal: int, name: str, value: int) -> None:
        try:
            sysfs.write(self._path / name, value)
        except OSError as error:
            if error.errno != refusal:
                raise

    def _unexport(self) -> None:
        if self._path.exists():
            # Newer kernels leave the channel running. Older ones refuse if they have misread the period.
            self._write_unless(errno.EINVAL, "enable", 0)
            sysfs.write(self._path.parent / "unexport", self._path.name.removeprefix("pwm"))

    def _start_on_pca9685(self, channel: PwmChannel, lit: int) -> None:
        """Set one channel up at a time, since no channel can change the period while another is exported."""
        if not (periods := pca9685.periods_for(self._signal)):
            raise HardwareError(f"{channel} {PCA9685_RANGE}; change 'frequency'")
        for pause in (0, LET_GO_SECONDS):
            time.sleep(pause)
            with _prescaler_locks.setdefault(self._path.parent, threading.Lock()):
                self._period = _running_period(self._path)
                if self._period not in periods:
                    self._period = self._ask_for_period(periods[0])
                if self._period in periods:
                    self._start(lit)
                    return
                self._unexport()
        others = ", ".join(sorted(path.name for path in self._path.parent.glob("pwm[0-9]*"))) or "a kernel driver"
        raise HardwareError(
            f"{channel} cannot have its own period, since a PCA9685's channels share one, and {others} holds it at "
            f"{1e9 / self._period:.0f} Hz; give them the same 'frequency' and restart ledctld, or write an unused "
            f"channel's number to {self._path.parent}/unexport"
        )

    def _ask_for_period(self, period: int) -> int:
        """Returns the period that the PCA9685 then has. The driver may keep another without saying so."""
        if self._export_afresh() == period:
            return period
        self._write_unless(errno.EBUSY, "duty_cycle", 0)
        # The chip rounds the 1 ns off. If we die here, the next start does not take the channel as set up.
        self._write_unless(errno.EBUSY, "period", period + 1)
        return self._export_afresh()

    def _export_afresh(self) -> int:
        """Returns the chip's real period, which the kernel reads only at an export."""
        self._unexport()
        self._export()
        if (period := _running_period(self._path)) // pca9685.UNIT_NS not in pca9685.UNITS:
            self._unexport()
            raise OSError(errno.EIO, "the PCA9685 does not answer")
        return period

    def _is_writable(self) -> bool:
        polarity = ("polarity",) if (self._path / "polarity").exists() else ()
        return all(os.access(self._path / name, os.W_OK) for name in (*ATTRIBUTES, *polarity))

    def _read(self, name: str) -> str | None:
        return sysfs.read_if_present(self._path / name)

    def _is_running(self) -> bool:
        return _running_period(self._path) == self._period

    def read_back(self, may_block: bool) -> int | None:
        """The kernel answers from its cache, so this never waits. Raises OSError if the channel has gone or is off."""
        if not self._is_running() or is_stale(self._path.parent):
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
                # The other polarity was only a fallback, so its refusal is not the cause.
                raise (error if _failed_attribute(second) == "polarity" else second) from None

    def _configure(self, inversed: bool, lit: int) -> None:
        """Set every attribute, in the one order that the kernel accepts from any earlier state."""
        if self._read("enable") == "1":
            sysfs.write(self._path / "enable", 0)
        # A stale duty above the new period is refused, and so is any duty while the period is 0.
        if int(self._read("duty_cycle") or 0) > self._period:
            sysfs.write(self._path / "duty_cycle", self._period)
        sysfs.write(self._path / "period", self._period)
        if (self._read("polarity") == "inversed") != inversed:
            sysfs.write(self._path / "polarity", "inversed" if inversed else "normal")
        self._inversed = inversed
        self.write(lit)
        sysfs.write(self._path / "enable", 1)

    def value_of(self, number: int) -> int:
        return _value_of(number, self._period, self._inversed, self._signal)

    def _substitutes(self, lit: int) -> list[int]:
        """Nearby lit times for a refused one, nearest first, never outside the chip's limits."""
        period = self._signal.period
        # No value is skipped, or a level could come out dimmer than the one below it.
        steps = range(1, END_ZONE_NS + 1)
        if period - lit <= END_ZONE_NS:
            return [lit - step for step in steps if lit - step >= self._signal.min_lit]
        # Darkness has no substitute: a very short pulse is not off.
        return [lit + step for step in steps if lit + step < period] if 0 < lit <= END_ZONE_NS else []

    def numbers_for(self, value: int) -> list[int]:
        if self._is_pca9685:
            times = [pca9685.lit_time(value, self._signal, self._period)]
        else:
            times = [value, *self._substitutes(value)]
        return [lit if self._inversed == self._signal.inverted else self._period - lit for lit in times]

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


def leaks(device: str) -> bool:
    """pwm-pio raises its pin for about 10 ns in each period, even at a duty of 0."""
    return device.startswith("pwm_pio")


def _pca9685_objection(pin: PwmChannel, spec: BacklightSpec) -> Clash | None:
    signal, levels = spec.driver.wiring.pwm, spec.driver.levels
    assert signal
    if not (periods := pca9685.periods_for(signal)):
        return Clash(f"{pin} {PCA9685_RANGE}", "change 'frequency'")
    top = levels.setting(levels.count).value if levels and not spec.is_refused else 0
    if pca9685.lit_time(top, signal, periods[0]) * signal.period > top * periods[0]:
        text = f"{pin} is on a PCA9685, whose dimmest step for this chip is above the top level"
        return Clash(text, "raise 'max-current'")
    return None


class KernelPwmKind(ChannelKind[PwmChannel]):
    """Implements Kind, where each method is documented."""

    def locate(self, pin: PwmChannel, board_pins: Sequence[Pin]) -> Path:
        return find_channel(pin, board_pins).resolve()

    def traits(self, pin: PwmChannel) -> Traits:
        path = find_channel(pin)
        return Traits(is_slow=sysfs.is_behind_slow_bus(path.parent), leaks=leaks(pwm_devices.device_of(path)))

    def output_value(self, pin: PwmChannel, wiring: Wiring) -> int | None:
        path, signal = find_channel(pin), wiring.pwm
        assert signal
        period, duty = _running_period(path), sysfs.read_if_present(path / "duty_cycle")
        if period not in _periods_for(path, signal) or not duty:
            return None
        return _value_of(int(duty), period, sysfs.read_if_present(path / "polarity") == "inversed", signal)

    def open_at(self, pin: PwmChannel, wiring: Wiring, value: int) -> ChannelPort:
        assert wiring.pwm
        return ChannelPort(wiring, KernelPwm(pin, wiring.pwm, value), value)

    def owner(self, pin: PwmChannel, owners: PinOwners) -> Path | None:
        owner = None if pin.gpio is None else owners.of_gpio(pin.gpio, for_pwm=True)
        with suppress(HardwareError):
            owner = owner or _owner_of(find_channel(pin), owners)
        return owner

    def objection(self, pin: PwmChannel, spec: BacklightSpec, owners: PinOwners) -> Clash | None:
        with suppress(HardwareError):
            if pca9685.is_chip(find_channel(pin).parent):
                return _pca9685_objection(pin, spec)
        return None

    def read_state(self, pin: PwmChannel) -> Carrier:
        path = find_channel(pin)
        period, duty, enable = (int(sysfs.read(path / name)) for name in ("period", "duty_cycle", "enable"))
        return Carrier.of_settings(period, duty, sysfs.read_if_present(path / "polarity") == "inversed", enable == 1)

    def pwm_trace_name(self, pin: PwmChannel) -> str:
        path = find_channel(pin)
        return f"{path.parent.name}/{path.name}"


KIND = KernelPwmKind
