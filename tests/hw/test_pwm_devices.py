"""Kernel PWM by the pin's name, on each model."""

import struct
from contextlib import nullcontext

import pytest

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.pwm.pwm_devices import find_channel
from ledctld.wiring import PwmChannel
from tests.support.pwm_devices import FAN, PI_4, PI_5, add_devices


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    return tmp_path


def on(gpio):
    return PwmChannel("en", f"GPIO{gpio}", 0, gpio)


@pytest.mark.parametrize(
    ("devices", "channels"),
    [
        ([PI_4], {12: "0/pwm0", 13: "0/pwm1", 18: "0/pwm0", 19: "0/pwm1"}),
        ([FAN, PI_5], {12: "1/pwm0", 13: "1/pwm1", 18: "1/pwm2", 19: "1/pwm3"}),
        ([PI_5, "pwm_gpio@11", "pwm_pio@12"], {17: "1/pwm0", 18: "2/pwm0"}),
    ],
)
def test_the_channel_for_each_pin(root, devices, channels):
    add_devices(root, *devices)
    assert {gpio: str(find_channel(on(gpio))).partition("class/pwm/pwmchip")[2] for gpio in channels} == channels


@pytest.mark.parametrize(
    ("model", "gpio", "others", "line"),
    [
        ("Raspberry Pi 4", 18, [], "dtoverlay=pwm,pin=18,func=2"),
        ("Raspberry Pi 5", 12, [], "dtoverlay=pwm,pin=12,func=4"),
        ("Raspberry Pi 4", 13, [18], "dtoverlay=pwm-2chan,pin=18,func=2,pin2=13,func2=4"),
        ("Raspberry Pi 4", 18, [12], "dtoverlay=pwm-gpio,gpio=18"),
        ("Raspberry Pi Compute Module 5 Rev 1.0", 18, [12], "dtoverlay=pwm-2chan,pin=12,func=4,pin2=18,func2=2"),
        ("Raspberry Pi Compute Module 4 Rev 1.0", 18, [12], "dtoverlay=pwm-gpio,gpio=18"),
        ("Raspberry Pi 3", 17, [], "dtoverlay=pwm-gpio,gpio=17"),
        ("Raspberry Pi 5", 17, [], "dtoverlay=pwm-gpio,gpio=17"),
    ],
)
def test_a_missing_device_gets_its_line_for_config_txt(root, model, gpio, others, line):
    add_devices(root, FAN, model=model)
    with pytest.raises(HardwareError, match=f"add {line} to /boot/firmware/config.txt"):
        find_channel(on(gpio), list(map(on, others)))


def test_a_block_that_the_overlay_gave_another_pin_does_not_count(root):
    add_devices(root, PI_4)
    (group := root / "firmware/devicetree/base/soc/gpio@7e200000/pwm_pins").mkdir(parents=True)
    for path, cell in {group / "phandle": 9, group / "brcm,pins": 12, root / PI_4 / "of_node/pinctrl-0": 9}.items():
        path.write_bytes(struct.pack(">I", cell))
    assert find_channel(on(12)).name == "pwm0"
    with pytest.raises(HardwareError, match="pin=18"):
        find_channel(on(18))


def test_the_fans_device_is_never_offered(root):
    add_devices(root, FAN)
    with pytest.raises(HardwareError, match="there is none"):
        find_channel(PwmChannel("en", "other.pwm", 0))


@pytest.mark.parametrize("channel", [on(12), PwmChannel("en", PI_4, 0)], ids=["by-pin", "by-device"])
@pytest.mark.parametrize(
    ("pins", "functions", "works"), [([12], [4], True), ([12], [2], False), ([19, 12], [2], False)]
)
def test_a_pin_with_the_wrong_func_has_no_pwm(root, channel, pins, functions, works):
    add_devices(root, PI_4)
    (group := root / "firmware/devicetree/base/soc/gpio@7e200000/pwm_pins").mkdir(parents=True)
    cells = {group / "phandle": [9], group / "brcm,pins": pins, group / "brcm,function": functions}
    for path, numbers in (cells | {root / PI_4 / "of_node/pinctrl-0": [9]}).items():
        path.write_bytes(struct.pack(f">{len(numbers)}I", *numbers))
    with nullcontext() if works else pytest.raises(HardwareError, match=r"func=2, which is not PWM.*pin=12,func=4"):
        assert find_channel(channel).name == "pwm0"


@pytest.mark.parametrize(("device", "gpio"), [(PI_4, 18), (PI_5, 12), ("pwm_gpio@11", 17)])
def test_an_overlay_whose_driver_has_not_loaded_is_not_asked_for_again(root, device, gpio):
    (root / "bus/platform/devices" / device).mkdir(parents=True)
    with pytest.raises(HardwareError, match=f"is there, but no driver has taken {device}"):
        find_channel(on(gpio))
