"""Backlights that each hang on a device of their own, which can go, return and come back blank."""

from tests.support.bench_top import about
from tests.support.fake_gpio import DAC, DUTY, ENABLE, LINES, PER_CHANNEL, PERIOD
from tests.support.history import FB


class OwnDevice:
    """`number` is from 0 to 2. Each has a thermal line, and all lie on pins that no other number uses."""

    takes_a_cap = is_set_up = True
    fails_lit = False

    def __init__(self, top, number):
        self.top, self.gpio, self.number = top, top.gpio, number
        self.is_there = True
        self.sense, self.enable = 4 + number, 10 + number
        self.gpio.add_sysfs(number)
        self.gpio.add_chip(2 + number, b"pca9554-%d" % number, f"X{number}_", 2)
        self.expander_pin = (2 + number) * LINES

    @property
    def sense_name(self):
        return self.sense

    def shows(self, properties):
        """Whether the light is what the bus says."""
        return self.microamps() == about(properties["CurrentMicroamps"])

    def come_back_blank(self):
        """With no time to notice that it was away."""
        self.go()
        self.come_back()

    def go(self):
        self.is_there = False
        self._remove()

    def come_back(self):
        self.is_there = True
        self._restore()


class Pwm(OwnDevice):
    def __init__(self, top, number):
        super().__init__(top, number)
        self.period, self.duty, self.running = (index + number * PER_CHANNEL for index in (PERIOD, DUTY, ENABLE))
        self.chip, self.away = top.sysfs / f"class/pwm/pwmchip{number}", top.home / f"pwm-away{number}"
        self.pins = (self.period, self.duty, self.running)

    @property
    def keys(self):
        return f"chip: pwm, current: 20mA, lines: {{pwm: {{pwm: pwmchip{self.number}}}}}"

    @property
    def is_set_up(self):
        return self.gpio.value(self.running)

    def microamps(self):
        value = self.gpio.value
        return 20_000 * value(self.duty) / value(self.period) if value(self.running) else 0

    def _remove(self):
        self.chip.rename(self.away)
        if (self.away / "pwm0").exists():
            (self.away / "pwm0").rename(self.away / "unexported")
        for index, name in zip(self.pins[:3], ("period", "duty_cycle", "enable"), strict=True):
            self.gpio.reset(index, self.away / "unexported" / name)

    def _restore(self):
        self.away.rename(self.chip)


class PwmWithEnable(Pwm):
    def __init__(self, top, number):
        super().__init__(top, number)
        self.pins += (self.enable,)

    @property
    def keys(self):
        return f"chip: pwm, current: 20mA, lines: {{pwm: {{pwm: pwmchip{self.number}}}, enable: {self.enable}}}"

    def microamps(self):
        return super().microamps() * self.gpio.value(self.enable)


class Dac(OwnDevice):
    def __init__(self, top, number):
        super().__init__(top, number)
        self.pins = (self.enable, DAC + number * PER_CHANNEL)
        self.device, self.away = top.sysfs / f"bus/iio/devices/iio:device{number}", top.home / f"dac-away{number}"

    @property
    def keys(self):
        return f"{FB}, dimming: fb-dac, lines: {{en: {self.enable}, fb: {{dac: dac{self.number or ''}}}}}"

    @property
    def is_set_up(self):
        return self.gpio.value(self.pins[1])

    def microamps(self):
        # FB stays at 300 mV, so each 10 mV more on the DAC is 1 mV less across 15 ohm.
        return (300 - (self.gpio.value(self.pins[1]) - 300) / 10) / 15 * 1000 * self.gpio.value(self.enable)

    def _remove(self):
        self.device.rename(self.away)
        self.gpio.reset(self.pins[1], self.away / "out_voltage0_raw")

    def _restore(self):
        self.away.rename(self.device)


class Expander(OwnDevice):
    """It is unplugged, so its output falls."""

    takes_a_cap = False

    @property
    def pins(self):
        return (self.expander_pin,)

    @property
    def keys(self):
        return f"chip: gpio, current: 20mA, lines: {{en: X{self.number}_0}}"

    def microamps(self):
        return 20_000 * self.gpio.value(self.pins[0])

    def _remove(self):
        self.gpio.remove_chip(2 + self.number, wakes_readers=bool(self.number % 2))
        self.gpio.reset(self.expander_pin)

    def _restore(self):
        self.gpio.restore_chip(2 + self.number, 2)


class SensedOnExpander(Expander):
    """Its output is a pin of the SoC."""

    def __init__(self, top, number):
        super().__init__(top, number)
        self.sense = self.expander_pin + 1

    @property
    def sense_name(self):
        return f"X{self.number}_1"

    @property
    def pins(self):
        return (self.enable,)

    @property
    def keys(self):
        return f"chip: gpio, current: 20mA, lines: {{en: {self.enable}}}"


class KernelPanel(OwnDevice):
    """It has no sensed line, and comes back under another name."""

    takes_a_cap, fails_lit, pins = False, True, ()

    def __init__(self, top, number):
        super().__init__(top, number)
        self.sense, self.bus_number = None, 1
        self.panel = top.add_panel(f"1-004{number}")
        self.keys = f"chip: kernel, device: '*-004{number}'"

    def microamps(self):
        """Only whether it is lit means anything."""
        return self.is_there and self.panel.light

    def shows(self, properties):
        return self.panel.was_written and self.panel.light == properties["ActualBrightness"]

    def _remove(self):
        self.panel.remove()

    def _restore(self):
        self.bus_number += 1
        self.panel.probe(f"{self.bus_number}-004{self.number}")


KINDS = (Pwm, PwmWithEnable, Dac, Expander, SensedOnExpander)
