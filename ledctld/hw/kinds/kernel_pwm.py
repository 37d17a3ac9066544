"""A channel under /sys/class/pwm."""

import errno
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ledctld.board.specs import Board
from ledctld.config.problems import quoted
from ledctld.errors import AccessError, HardwareError
from ledctld.hw import pwm_blocks, pwm_devices, sysfs
from ledctld.hw.findings import Clash, Finding, Findings, Machine, check_usable
from ledctld.hw.gpio_chips import GpioChips
from ledctld.hw.kinds.channel import ChannelKind, ChannelPort
from ledctld.hw.kinds.kind import Traits
from ledctld.hw.pwm_devices import find_channel, is_stale
from ledctld.wiring import Carrier, Line, Pin, PwmChannel, PwmSignal, Wiring, is_header_chip

UDEV_WAIT_SECONDS = 10.0
UDEV_POLL_SECONDS = 0.02
ATTRIBUTES = ("period", "duty_cycle", "enable")
# Some drivers refuse a duty this close to either end, though they take the end itself.
END_ZONE_NS = 256
REFUSALS = (errno.EINVAL, errno.ERANGE, errno.EOPNOTSUPP, errno.ENOENT, errno.EIO)
PIO_CRASHES = "pwm-pio is reported to crash or hang the Pi 5 kernels 6.12.34 and 6.18.34"
PIO_LEAKS = "pwm-pio gives a pulse of about 10 ns in each period even at a duty of 0, so the chip may never shut down"


def _instead_of_pio() -> str:
    owners = pwm_devices.owners()
    free = [f"GPIO{gpio}" for gpio in (12, 13, 18, 19) if not owners.of_gpio(gpio, for_pwm=True)]
    return f"use {', '.join([*free, 'or dtoverlay=pwm-gpio']).removeprefix('or ')}"


def _owner_of(path: Path) -> Path | None:
    """The device whose driver has the channel at `path`."""
    return pwm_devices.owners().of_channel((path.parent / "device").resolve(), int(path.name.removeprefix("pwm")))


def _failed_attribute(error: OSError) -> str:
    return os.path.basename(error.filename or "")


class KernelPwm:
    """An open PWM channel. It stays enabled even when dark, because a disabled channel's level is up to its driver."""

    def __init__(self, channel: PwmChannel, signal: PwmSignal, lit: int) -> None:
        # Resolved through the device, since another device can get the chip's number once this device has gone.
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
            raise HardwareError(f"{channel} {self._explain_failure(error)}") from error

    def _explain_failure(self, error: OSError) -> str:
        """Explain a failed set-up. A driver first sees the period when the channel is enabled."""
        step = _failed_attribute(error)
        if error.errno == errno.EBUSY and not self._path.exists():
            move = "use another pin; 'ledctld --check' offers a free one"
            if owner := _owner_of(self._path):
                return str(pwm_devices.owners().explain("is busy: the channel", owner, move))
            return "is busy, held by a kernel driver; use another channel"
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
        if int(self._read("duty_cycle") or 0) > self._signal.period:
            sysfs.write(self._path / "duty_cycle", self._signal.period)
        sysfs.write(self._path / "period", self._signal.period)
        if (self._read("polarity") == "inversed") != inversed:
            sysfs.write(self._path / "polarity", "inversed" if inversed else "normal")
        self._inversed = inversed
        self.write(lit)
        sysfs.write(self._path / "enable", 1)

    def value_of(self, number: int) -> int:
        """Convert a duty to a lit time. The same sum converts a lit time to a duty."""
        return number if self._inversed == self._signal.inverted else self._signal.period - number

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


def _leaks(device: str) -> bool:
    """pwm-pio raises its pin for about 10 ns in each period, even at a duty of 0."""
    return device.startswith("pwm_pio")


def _gpio_user(gpio: int, chips: GpioChips) -> str | None:
    """Who has switched the pin from the PWM block to plain GPIO, if anybody.

    The switch lasts until the next boot, so the pin's function may show it although nobody holds the line any more.
    """
    found = chips.find(Line("", offset=gpio))
    functions = "".join(sysfs.read_or_none(file) or "" for file in sysfs.SYSFS.glob("kernel/debug/pinctrl/*/pins"))
    if holder := chips.holder(found):
        return quoted(holder)
    is_plain = chips.is_output(found) or re.search(rf"pin {gpio} \(gpio{gpio}\).* function gpio", functions)
    return "an earlier request" if is_plain else None


class KernelPwmKind(ChannelKind[PwmChannel]):
    """Implements Kind, where each method is documented."""

    def locate(self, pin: PwmChannel, board_pins: Sequence[Pin]) -> Path:
        return find_channel(pin, board_pins).resolve()

    def traits(self, pin: PwmChannel) -> Traits:
        path = find_channel(pin)
        return Traits(is_slow=sysfs.is_behind_slow_bus(path.parent), leaks=_leaks(pwm_devices.device_of(path)))

    def output_value(self, pin: PwmChannel, wiring: Wiring) -> int | None:
        path, signal = find_channel(pin), wiring.pwm
        assert signal
        enable, period, duty, polarity = (
            sysfs.read_if_present(path / name) for name in ("enable", "period", "duty_cycle", "polarity")
        )
        if (enable, period) != ("1", str(signal.period)) or not duty:
            return None
        return int(duty) if (polarity == "inversed") == signal.inverted else signal.period - int(duty)

    def open_at(self, pin: PwmChannel, wiring: Wiring, value: int) -> ChannelPort:
        assert wiring.pwm
        return ChannelPort(wiring, KernelPwm(pin, wiring.pwm, value), value)

    def clash(self, pin: PwmChannel, board_pins: Sequence[Pin]) -> Clash | None:
        owners = pwm_devices.owners()
        owner = None if pin.gpio is None else owners.of_gpio(pin.gpio, for_pwm=True)
        with suppress(HardwareError):
            owner = owner or _owner_of(find_channel(pin, board_pins))
        return owners.clash(pin, owner, board_pins)

    def warnings(self, pin: PwmChannel, board: Board) -> Iterator[str]:
        if pin.identity not in board.doubted_channels and (clash := self.clash(pin, board.pins)):
            yield str(clash)
            return
        try:
            device = pwm_devices.device_of(find_channel(pin, board.pins))
        except HardwareError as error:
            device = pin.device
            # For a channel that is named by its pin, the error gives the line for config.txt.
            if pin.gpio is not None and pin.identity not in board.doubted_channels:
                yield str(error)
        wiring = next(wiring for wiring in board.wirings if pin in wiring.pins)
        if _leaks(device) and not wiring.enable and not wiring.supply:
            yield f"{PIO_LEAKS}; {_instead_of_pio()}, or add an 'enable' or 'supply' line. {PIO_CRASHES}"

    def examine(self, topic: str, pin: PwmChannel, board: Board, machine: Machine) -> Findings:
        if clash := self.clash(pin, board.pins):
            yield Finding("problem", topic, *clash)
            return
        chips, path = machine.chips, find_channel(pin, board.pins)
        device = pwm_devices.device_of(path)
        # Only a Compute Module brings out more of that block than the fan's connector.
        if device == pwm_blocks.PI_5_FAN and path.name != "pwm3" and "Compute Module" not in pwm_blocks.model():
            yield Finding("problem", topic, f"{pin} reaches no header pin", pwm_devices.owners().move(pin, board.pins))
            return
        yield check_usable(topic, path / "duty_cycle" if path.exists() else path.parent / "export", f"{pin} is {path}")
        if _leaks(device):
            yield Finding("warning", topic, PIO_CRASHES, _instead_of_pio())
        if device.endswith(pwm_blocks.OLDER_BLOCK) and machine.has_analog_audio:
            text = "analog audio uses the same PWM block, and upsets it whenever a sound plays"
            yield Finding("problem", topic, text, f"set dtparam=audio=off in {pwm_blocks.CONFIG_TXT} and reboot")
        if chips and any(is_header_chip(chip.label) for chip in chips.chips):
            for gpio in pwm_devices.block_pins(pin, path):
                if user := _gpio_user(gpio, chips):
                    text = f"GPIO{gpio} has been taken from the PWM block by {user}"
                    yield Finding("problem", topic, text, "see that nothing uses it as a GPIO, then reboot")

    def read_state(self, pin: PwmChannel) -> Carrier:
        path = find_channel(pin)
        period, duty, enable = (int(sysfs.read(path / name)) for name in ("period", "duty_cycle", "enable"))
        return Carrier.of_settings(period, duty, sysfs.read_if_present(path / "polarity") == "inversed", enable == 1)

    def pwm_trace_name(self, pin: PwmChannel) -> str:
        path = find_channel(pin)
        return f"{path.parent.name}/{path.name}"


KIND = KernelPwmKind
