"""Kernel PWM against a stand-in for sysfs that refuses what real drivers refuse.

The real kernel's PWM class is tested in the emulated Pi.
"""

import errno
import os
import time
from contextlib import suppress
from pathlib import Path

import pytest

from ledctld.errors import AccessError, HardwareError
from ledctld.hw import sysfs
from ledctld.hw.pwm import kernel_pwm
from ledctld.hw.pwm.kernel_pwm import KernelPwm
from ledctld.wiring import PwmChannel, PwmSignal

CHANNEL = PwmChannel("en", "1f00098000.pwm", 2)
PERIOD = 5_000


class Driver:
    def __init__(self, root):
        self.chip = root / "class/pwm/pwmchip7"
        self.chip.mkdir(parents=True)
        (root / CHANNEL.device).mkdir()
        (self.chip / "device").symlink_to(root / CHANNEL.device)
        (self.chip / "npwm").write_text("4\n")
        self.polarities, self.end_zone, self.udev_polls, self.busy = {"normal", "inversed"}, 0, 0, False
        self.state, self.outputs = {}, []

    def export(self, **state):
        (self.chip / "pwm2").mkdir()
        self._store({"period": 0, "duty_cycle": 0, "enable": 0, "polarity": "normal"} | state)

    def _store(self, state):
        self.state = state
        for name, value in state.items():
            (self.chip / "pwm2" / name).write_text(f"{value}\n")
        high = state["duty_cycle"] if state["polarity"] == "normal" else state["period"] - state["duty_cycle"]
        self.outputs.append(high if state["enable"] else None)

    def access(self, _path, _mode):
        self.udev_polls -= 1
        return self.udev_polls < 0

    def write(self, path, value):
        if path.name == "export":
            if self.busy:
                raise OSError(errno.EBUSY, "busy")
            return self.export()
        if self.udev_polls > 0:
            raise PermissionError(errno.EACCES, "denied")
        new = self.state | {path.name: value}
        from_end = min(new["duty_cycle"], new["period"] - new["duty_cycle"])
        changes_polarity_while_on = path.name == "polarity" and new["enable"]
        if not new["period"] or from_end < 0 or 0 < from_end < self.end_zone or changes_polarity_while_on:
            raise OSError(errno.EINVAL, "Invalid argument")
        if new["polarity"] not in self.polarities and new["enable"]:
            raise OSError(errno.EINVAL, "Invalid argument")
        return self._store(new)


@pytest.fixture
def driver(tmp_path, monkeypatch):
    made = Driver(tmp_path)
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    monkeypatch.setattr(sysfs, "write", made.write)
    monkeypatch.setattr(os, "access", made.access)
    return made


def open_pwm(lit=0, inverted=False, channel=CHANNEL):
    return KernelPwm(channel, PwmSignal(channel, PERIOD, inverted), lit)


@pytest.mark.parametrize(
    "polarities", [{"normal", "inversed"}, {"normal"}, {"inversed"}], ids=["both", "normal", "inversed"]
)
@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize(
    "stale",
    [
        None,
        {"period": 10**6, "duty_cycle": 900_000, "enable": 1},
        {"period": 100, "duty_cycle": 50, "polarity": "inversed"},
    ],
    ids=["fresh", "stale-duty", "stale-polarity"],
)
def test_it_starts_dark_and_the_pin_is_right_whatever_the_driver(driver, polarities, inverted, stale):
    if stale:
        driver.export(**stale)
    driver.polarities, driver.outputs = polarities, []
    pwm = open_pwm(inverted=inverted)
    assert set(driver.outputs) - {None} == {PERIOD if inverted else 0}
    pwm.write(1_000)
    assert (driver.state["period"], driver.outputs[-1]) == (PERIOD, 4_000 if inverted else 1_000)


def test_it_waits_for_udev_and_leaves_it_the_cpu(driver):
    driver.udev_polls, began = 3, time.monotonic()
    open_pwm(250)
    assert driver.outputs[-1] == 250
    assert time.monotonic() - began >= 2 * kernel_pwm.UDEV_POLL_SECONDS


def test_no_permission_in_the_end_is_named(driver, monkeypatch):
    monkeypatch.setattr(kernel_pwm, "UDEV_WAIT_SECONDS", 0.05)
    driver.udev_polls = 10**9
    with pytest.raises(AccessError, match="no permission"):
        open_pwm()


def test_a_refused_duty_near_an_end_moves_inward_and_the_ends_stay_exact(driver):
    driver.end_zone, pwm = 20, open_pwm()
    for lit, low, high in [(PERIOD - 3, PERIOD - 40, PERIOD - 20), (3, 20, 40), (PERIOD, PERIOD, PERIOD), (0, 0, 0)]:
        pwm.write(lit)
        assert low <= driver.outputs[-1] <= high


def test_a_running_channel_is_taken_over_without_a_gap(driver):
    driver.export(period=PERIOD, duty_cycle=1_234, enable=1)
    open_pwm(1_234, channel=PwmChannel("en", "pwmchip7", 2))
    assert set(driver.outputs) == {1_234}


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (PwmChannel("en", "pwmchip0", 0), r"the devices here are 1f00098000.pwm \(pwmchip7\)"),
        (PwmChannel("en", "pwmchip7", 4), "channels 0 to 3"),
        (CHANNEL, "held by a kernel driver"),
    ],
)
def test_what_is_in_the_way_is_named(driver, channel, message):
    driver.busy = True
    with pytest.raises(HardwareError, match=message):
        open_pwm(channel=channel)


def test_no_refusal_makes_a_higher_level_dimmer(driver):
    driver.end_zone, pwm = 20, open_pwm()
    for lit in (*range(50), *range(PERIOD - 50, PERIOD + 1)):
        pwm.write(lit)
    outputs = [output for output in driver.outputs if output is not None]
    assert outputs == sorted(outputs)


def test_a_period_that_the_chips_channels_share_is_explained(driver, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EBUSY, "busy")

    driver.export()
    monkeypatch.setattr(sysfs, "write", refuse)
    with pytest.raises(HardwareError, match=r"PCA9685.*same 'frequency'"):
        open_pwm()


@pytest.mark.parametrize("name", ["/dev/null", "/dev/full"], ids=["taken", "refused"])
def test_a_write_leaves_no_descriptor_open(name):
    held = [os.path.realpath(path) for path in Path("/proc/self/fd").iterdir()]
    with suppress(OSError):
        sysfs.write(Path(name), 1)
    assert [os.path.realpath(path) for path in Path("/proc/self/fd").iterdir()].count(name) == held.count(name)
