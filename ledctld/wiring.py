"""What a chip asks of the pins: the language between chips/ and hw/. Times are nanoseconds.

A pin's `kind` names the module in hw/ that drives it. Its `role` is the chip's name for the pin, and `where` is
its FILE:LINE.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

# What the timing thread can hold on a Raspberry Pi.
MAX_SOFTWARE_HZ = 5_000
MAX_TOTAL_SOFTWARE_HZ = 30_000
MIN_SOFTWARE_PULSE_NS = 3_000
# The highest voltage that a ZLED7012 or an SE3362 takes as a low.
LOW_VOLTS = 0.4
# The count of a chip that is awake, when this process has not sent the pulses.
UNKNOWN_COUNT = 0xFFFF


class Carrier(NamedTuple):
    """A waveform made by a kernel PWM channel."""

    period: int
    high: int

    @classmethod
    def of_settings(cls, period: int, duty: int, is_inversed: bool, is_enabled: bool) -> "Carrier":
        """The waveform that a channel's settings give. A disabled channel is taken to be low."""
        if not is_enabled or not period:
            return cls(period or 1, 0)
        return cls(period, period - duty if is_inversed else duty)


# A line's level as the chip sees it, a kernel PWM's waveform, or a DAC's volts.
PinState = bool | Carrier | float
# By the pins' roles.
PinStates = dict[str, PinState]


@dataclass(frozen=True)
class Line:
    """A GPIO line by name, or by offset on `chip` (the SoC's header chip when None)."""

    role: str
    name: str | None = None
    chip: str | None = None
    offset: int | None = None
    active_low: bool = False
    # What `name` means if no chip has a line of that name.
    bcm: int | None = None
    where: str = field(default="", compare=False)
    # `force`: use the pin although the device tree gives it to a driver.
    is_forced: bool = field(default=False, compare=False)
    # The expander that the line is on, such as mcp23017, and the line's offset there, as far as the reader knew.
    part: str = field(default="", compare=False)
    part_offset: int | None = field(default=None, compare=False)

    kind = "gpio.lines"

    @property
    def gpio(self) -> int | None:
        """Its BCM number, if it is one of the SoC's lines."""
        is_on_header_chip = self.chip is None or is_header_chip(self.chip)
        return self.offset if self.name is None and is_on_header_chip else self.bcm

    @property
    def identity(self) -> str:
        """Equal for two ways of naming one pin, as far as is known without hardware."""
        if self.gpio is not None:
            return f"GPIO{self.gpio}"
        place = self.name if self.name is not None else str(self.offset)
        return f"{self.chip} line {place}" if self.chip else place

    def __str__(self) -> str:
        return self.identity + (" (active low)" if self.active_low else "")


def is_header_chip(label: str) -> bool:
    """Whether it is the GPIO chip of a Raspberry Pi's 40-pin header."""
    return re.fullmatch(r"pinctrl-(rp1|bcm2711|bcm2835)", label) is not None


@dataclass(frozen=True)
class PwmChannel:
    """A channel under /sys/class/pwm."""

    role: str
    device: str
    channel: int
    # If set, the device and channel are whichever drive this pin.
    gpio: int | None = None
    where: str = field(default="", compare=False)
    is_forced: bool = field(default=False, compare=False)
    # The device is known to be behind I2C, SPI or USB. Only for warnings.
    is_remote: bool = field(default=False, compare=False)

    kind = "pwm.kernel_pwm"
    active_low = False

    @property
    def identity(self) -> str:
        return (
            f"kernel PWM {self.device} channel {self.channel}" if self.gpio is None else f"kernel PWM on {self.device}"
        )

    def __str__(self) -> str:
        return self.identity


@dataclass(frozen=True)
class DacChannel:
    """A channel of an IIO DAC. `step_volts` stands in for a scale that its driver does not give."""

    role: str
    device: str
    channel: int
    step_volts: float | None = None
    where: str = field(default="", compare=False)

    kind = "dac"
    gpio = None
    active_low = is_forced = False

    @property
    def identity(self) -> str:
        return f"DAC {self.device} channel {self.channel}"

    def __str__(self) -> str:
        return self.identity


@dataclass(frozen=True)
class KernelBacklight:
    """An entry in /sys/class/backlight. `device` is a name, a wildcard or a connector; None means the only entry."""

    device: str | None
    where: str = field(default="", compare=False)

    kind = "panel.kernel_backlight"
    role = "device"
    gpio = None
    active_low = is_forced = False

    @property
    def identity(self) -> str:
        return "the kernel's backlight" + (f" {self.device}" if self.device else "")

    def __str__(self) -> str:
        return self.identity


Pin = Line | PwmChannel | DacChannel | KernelBacklight


class PwmSignal(NamedTuple):
    """Dimming by duty. Its value is the lit time of a cycle. Several lines switch as one."""

    source: tuple[Line, ...] | PwmChannel
    period: int
    inverted: bool = False
    min_lit: int = 0
    min_period: int = 0
    # How far a cycle may be stretched after a pulse that came out too long; by default to 200 Hz.
    max_period: int = 5_000_000
    # The part of `min_lit` that the chip asks of every single pulse, even the last before a cut.
    min_pulse: int = 0
    dark: int = 0

    def with_room_to_stretch(self) -> "PwmSignal":
        """For a chip with no lowest frequency: its shortest pulse is a write too long, and needs a longer cycle."""
        return self._replace(max_period=max(self.max_period, self.period * 5 // 4))

    @property
    def grounded(self) -> int:
        """The value that holds the pin low."""
        return self.period if self.inverted else 0

    @property
    def in_software(self) -> bool:
        return isinstance(self.source, tuple)

    @property
    def pins(self) -> tuple[Pin, ...]:
        return self.source if isinstance(self.source, tuple) else (self.source,)

    def pin_states(self, value: int) -> PinStates:
        """The pins' states at this value. For lines, the value must be static: dark, or the whole period."""
        if self.in_software:
            return {line.role: (value != 0) != self.inverted for line in self.pins}
        return {self.pins[0].role: Carrier(self.period, self._high_time(value))}

    def describe(self, value: int) -> str:
        return f"{100 * self._high_time(value) / self.period:.4g} % high"

    def _high_time(self, value: int) -> int:
        return self.period - value if self.inverted else value


class PulseSignal(NamedTuple):
    """Dimming by a count. Its value is the number of rising edges from shutdown. A maximum of 0 is no limit."""

    line: Line
    low: int
    high: int
    max_low: int
    max_high: int
    latch: int
    off: int
    wrap: int = 0
    # The highest count of a chip whose waking edge may or may not be counted. Such a chip gets two bursts from off.
    wake_limit: int = 0
    # The first high from shutdown, for a chip that needs it longer than the others.
    wake: int = 0
    dark: int = 0
    grounded: int = 0

    @property
    def pins(self) -> tuple[Pin, ...]:
        return (self.line,)

    def pin_states(self, value: int) -> PinStates:
        """The line's state once the burst is over."""
        return {self.line.role: value != 0}

    def describe(self, value: int) -> str:
        return "1 pulse" if value == 1 else f"{value} pulses"


class AnalogSignal(NamedTuple):
    """Dimming by a voltage. Its value is in microvolts."""

    dac: DacChannel
    dark: int
    grounded: int = 0

    @property
    def pins(self) -> tuple[Pin, ...]:
        return (self.dac,)

    def pin_states(self, value: int) -> PinStates:
        return {self.dac.role: value / 1e6}

    def describe(self, value: int) -> str:
        return f"{value / 1e6:.4g} V"


class LevelSignal(NamedTuple):
    """Dimming by a kernel driver. Its value is the number in the entry's `brightness`."""

    entry: KernelBacklight
    dark: int = 0
    grounded: int = 0

    @property
    def pins(self) -> tuple[Pin, ...]:
        return (self.entry,)

    def pin_states(self, value: int) -> PinStates:
        return {self.entry.role: float(value)}

    def describe(self, value: int) -> str:
        return f"brightness {value}"


# Every signal has two special values: `dark` gives no light on a powered chip, and `grounded` holds the pin low.
Signal = PwmSignal | PulseSignal | AnalogSignal | LevelSignal


class Supply(NamedTuple):
    """A line that switches the chip's power, with the times that the power takes to come and to go."""

    line: Line
    rise_time: int
    off_time: int


class Setting(NamedTuple):
    """One level on the pins: the signal's value and the select lines' states."""

    value: int = 0
    select: tuple[bool, ...] = ()


class Wiring(NamedTuple):
    """All of one backlight's output pins, and the order in which its chip wants them moved."""

    signal: Signal | None = None
    # Static lines, written together before the light is enabled.
    select: tuple[Line, ...] = ()
    select_when_dark: tuple[bool, ...] = ()
    enable: Line | None = None
    # Enable goes up while the signal is still dark, and comes down once it is dark again.
    enable_first: bool = False
    enable_delay: int = 0
    disable_delay: int = 0
    supply: Supply | None = None
    # False for a signal that only dims, so that a dark value is not yet off.
    signal_darkens: bool = True
    # The data sheet forbids an input above the supply, even for the time of one write.
    inputs_limited_to_supply: bool = True
    low_volts: float = LOW_VOLTS

    @property
    def dark(self) -> Setting:
        """Dark, with the chip powered."""
        return Setting(self.signal.dark if self.signal else 0, self.select_when_dark)

    @property
    def grounded(self) -> Setting:
        """Every input low, as an unpowered chip needs them."""
        return Setting(self.signal.grounded if self.signal else 0, (False,) * len(self.select))

    @property
    def pins(self) -> tuple[Pin, ...]:
        return (
            *([self.enable] if self.enable else []),
            *(self.signal.pins if self.signal else []),
            *self.select,
            *([self.supply.line] if self.supply else []),
        )

    @property
    def signal_lines(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if self.signal and line in self.signal.pins)

    @property
    def lines(self) -> tuple[Line, ...]:
        """The pins that are GPIO lines."""
        return tuple(pin for pin in self.pins if isinstance(pin, Line))

    @property
    def pwm(self) -> PwmSignal | None:
        """The signal, if the chip is dimmed by PWM."""
        return self.signal if isinstance(self.signal, PwmSignal) else None

    @property
    def software_pwm(self) -> PwmSignal | None:
        """The signal, if the timing thread makes it as PWM."""
        return pwm if (pwm := self.pwm) and pwm.in_software else None

    def pin_states(self, setting: Setting) -> PinStates:
        """The states of the signal's pins and the select lines."""
        select: PinStates = {line.role: state for line, state in zip(self.select, setting.select, strict=True)}
        return (self.signal.pin_states(setting.value) if self.signal else {}) | select

    def describe(self, setting: Setting) -> str:
        """What a meter or logic analyser shows."""
        words = [f"{line.role} {'high' if on else 'low'}" for line, on in zip(self.select, setting.select, strict=True)]
        return ", ".join([self.signal.describe(setting.value), *words] if self.signal else words) or "on"

    def outlives_process(self, setting: Setting) -> bool:
        """Whether the pins go on showing `setting` with no thread to drive them."""
        return not (pwm := self.software_pwm) or setting.value in (0, pwm.period)


class SenseLine(NamedTuple):
    """An input that reports a fault, and how the kernel is to set it up."""

    line: Line
    # None if the board file gives none. The default depends on the line's chip, which may not be there yet.
    bias: str | None = None
    debounce: float = 0.0

    def bias_on(self, is_pi_pin: bool) -> str:
        """By default, a Pi's pin is pulled towards the fault, so that a loose wire trips."""
        towards_fault = "pull-down" if self.line.active_low else "pull-up"
        return self.bias or (towards_fault if is_pi_pin else "as-is")
