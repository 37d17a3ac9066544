"""Idle stages, waking, and sensors as real ones behave. Grabbing a device is tested in the emulated Pi."""

import json
import os
import re
import struct
import subprocess
import time
from contextlib import closing
from functools import partial

import pytest

from ledctld.hw import sysfs
from ledctld.sensors import evdev, light, temperature
from ledctld.sensors.sampler import Sampler
from tests.support.bench_top import blocked, board, put
from tests.support.bus import Client, Light, eventually
from tests.support.client import BACKLIGHTCTL, attempt, ctl
from tests.support.sensors import HT, Sensor, start_derated
from tests.support.stalls import recurring

ZLED = "chip: zled7012, lines: {en: 17}, default-brightness: 12, transition: 20ms"


@pytest.fixture
def touch(top):
    os.mkfifo(top.home / "event0")
    fd = os.open(top.home / "event0", os.O_RDWR)
    yield lambda: os.write(fd, bytes(24))
    os.close(fd)


def start_idle(top, keys):
    top.start(board(panel=f"{ZLED}, idle: {{{keys}, devices: [{top.home}/event0]}}"))
    return top.light("panel")


def seen(changes, name):
    return [changed[name] for _, changed, _ in changes if name in changed]


def test_it_dims_then_goes_dark_and_a_touch_on_or_wake_brings_it_back(top, touch):
    panel = start_idle(top, "after: 400ms, brightness: 2, off-after: 900ms")

    def skipped_stages(wake, _suspects):
        """The stages follow the clock, so a host that stalls for half a second skips one."""
        panel.becomes(ActualBrightness=0, Idle=True, DarkReasons=["idle"], Brightness=12)
        changes, began = panel.changes(), time.monotonic()
        wake()
        # Signals are rate-limited, so the one for the previous darkness may still come first.
        eventually(lambda: seen(changes, "Idle")[-2:], [False, True])
        eventually(lambda: seen(changes, "ActualBrightness")[-1:], [0])
        skipped = {12, 2} - set(seen(changes, "ActualBrightness"))
        assert skipped or time.monotonic() - began >= 0.9
        return skipped

    for wake in (touch, lambda: ctl(top, "on"), lambda: ctl(top, "wake"), lambda: panel.call("Wake")):
        assert recurring(partial(skipped_stages, wake)) == set()


def test_status_names_the_last_activity(top, touch):
    panel = start_idle(top, "after: 1h")
    for act, cause in ((lambda: None, "the start"), (touch, "event0"), (lambda: panel.show(3), "a request")):
        act()
        eventually(lambda: panel.call("GetLastActivity")["by"], cause)
        assert re.search(rf"activity +{cause}, \d+ s ago", ctl(top, "status"))


def test_an_inhibitor_ends_when_its_caller_says_so_or_leaves(top, touch):
    panel = start_idle(top, "after: 100ms, brightness: 0")
    for leaves in (False, True):
        player = Client(top.bus.address)
        Light(player, "panel").call("InhibitIdle")
        panel.call("AllowIdle")
        time.sleep(0.25)
        panel.becomes(ActualBrightness=12, IdleInhibited=True, Idle=False)
        player.connection.close_sync() if leaves else Light(player, "panel").call("AllowIdle")
        panel.becomes(ActualBrightness=0, IdleInhibited=False)


def test_inhibit_lasts_as_long_as_its_program_even_across_a_restart(top, touch):
    panel = start_idle(top, "after: 100ms, brightness: 0")
    command = [BACKLIGHTCTL, "--bus", top.bus.address, "inhibit", "sh", "-c", "read -r line; exit 7"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as inhibit:
        panel.becomes(IdleInhibited=True, ActualBrightness=12)
        top.stop()
        top.start()
        panel.becomes(IdleInhibited=True, ActualBrightness=12)
    assert inhibit.returncode == 7
    panel.becomes(ActualBrightness=0)
    assert "cannot run 'no-such-program'" in attempt(top, "inhibit", "no-such-program").stderr


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    return tmp_path


def bitmap(*bits):
    size, value = 8 * struct.calcsize("l"), sum(1 << bit for bit in bits)
    return " ".join(f"{value >> shift & (1 << size) - 1:x}" for shift in reversed(range(0, 768, size)))


@pytest.mark.parametrize(
    ("attributes", "events", "is_power_button"),
    [
        ({"capabilities/key": bitmap(0x14A), "capabilities/abs": bitmap(0, 1, 0x35)}, {1, 3}, False),
        ({"capabilities/key": bitmap(30, 116)}, {1}, False),
        ({"capabilities/rel": bitmap(8)}, {2}, False),
        ({"capabilities/key": bitmap(0x130), "capabilities/abs": bitmap(0, 1)}, {1}, False),
        ({"capabilities/key": bitmap(116)}, set(), True),
        ({"capabilities/key": bitmap(103, 116), "capabilities/rel": bitmap(0, 1), "id/bustype": "001e"}, set(), True),
        ({"capabilities/sw": bitmap(6)}, set(), False),
        ({"capabilities/abs": bitmap(0, 1, 2), "properties": bitmap(6)}, set(), False),
    ],
    ids=["touch", "keyboard", "knob", "gamepad", "power", "cec", "jack", "accelerometer"],
)
def test_only_what_a_person_does_counts(root, attributes, events, is_power_button):
    for name, value in attributes.items():
        put(root / "class/input/event3/device" / name, value)
    device = evdev.Description.read(root / "event3")
    counted = {kind for kind in range(0x20) if device.is_a_person(evdev.EVENT.pack(0, 0, kind, 0, 1))}
    assert (counted, device.is_power_button) == (events, is_power_button)


def start_auto(top, lux, extra=""):
    sensor = Sensor(top.home / "iio/in_illuminance_input", lux)
    auto = (
        f"sensor: {sensor.path.parent}, curve: {{0: 10, 9: 30, 99: 50, 999: 70}}, interval: 10ms, smoothing: 0{extra}"
    )
    top.start(board(display=f"{HT}, transition: 30ms, auto: {{{auto}}}"))
    return top.light("display"), sensor


def test_one_count_in_a_dark_room_moves_nothing_but_real_light_does(top):
    display, sensor = start_auto(top, 0)
    changes = display.changes()
    sensor.gives(*[0.833, 0] * 10, 9)
    display.becomes(Brightness=30)
    eventually(lambda: seen(changes, "Brightness"), [30])


def test_a_saturated_sensor_holds_the_level(top):
    display, sensor = start_auto(top, 999)
    put(sensor.path.with_name("in_intensity_both_raw"), 37_888)
    sensor.gives(0, 0, 0)
    assert (display["Brightness"], "it is saturated" in top.log) == (70, True)


def test_a_step_keeps_auto_status_shows_the_shift_and_auto_on_ends_it(top):
    display, sensor = start_auto(top, 99)
    on_curve = display["Brightness"]
    ctl(top, "set", "+25%")
    assert (display["MaxBrightness"], display["Auto"]) == (96, True)
    assert "shift       +25% from" in ctl(top, "status")
    top.stop()
    top.start()
    sensor.gives(99, 99)
    display.becomes(Brightness=on_curve + 24, AutoShift=pytest.approx(25))
    ctl(top, "auto", "on")
    display.becomes(Brightness=on_curve, AutoShift=0)
    assert "shift" not in ctl(top, "status")


def test_a_manual_level_shifts_the_curve_and_that_is_remembered(top):
    display, sensor = start_auto(top, 99, ", on-manual: shift")
    ctl(top, "set", "60")
    sensor.gives(99, 99)
    assert (display["Auto"], display["Brightness"]) == (True, 60)
    sensor.gives(9)
    display.becomes(Brightness=40)
    top.stop()
    top.start()
    assert (display["Auto"], display["ActualBrightness"]) == (True, 40)
    assert json.loads((top.state_dir / "state.json").read_text())["version"] == 1
    for auto in (False, True):
        display["Auto"] = auto
    display.becomes(Brightness=30)


@pytest.mark.parametrize(
    ("name", "channels"), [("apds9960", "clear red"), ("tcs3472", "clear blue"), ("bh1745", "clear green")]
)
def test_intensity_channels_by_name_or_as_a_file(root, name, channels):
    device = root / "bus/iio/devices/iio:device0"
    files = {"name": name, "in_intensity_scale": 2} | {
        f"in_intensity_{each}_raw": 40 // n for n, each in enumerate(channels.split(), 1)
    }
    for file, value in files.items():
        put(device / file, value)
    assert [light.read_lux(name), light.read_lux(f"{device}/in_intensity_{channels.split()[1]}_raw")] == [80, 40]


def test_only_three_misses_in_a_row_count():
    texts, readings = iter(["25", "", "26", "", "", "27", "", "", "", "28"]), []
    with closing(Sampler(lambda: float(next(texts)), 0.001, temperature.ATTEMPTS)) as sampler:
        sampler.on_reading = readings.append
        eventually(lambda: readings[:5], [25, 26, 27, "it does not give a number", 28])


@pytest.mark.parametrize(("may_be_late", "first"), [(False, "it does not give a number"), (True, 25)])
def test_a_first_failure_is_passed_over_only_if_the_driver_may_be_late(may_be_late, first):
    texts, readings = iter(["", "25"]), []
    with closing(Sampler(lambda: float(next(texts)), 0.001, may_be_late=may_be_late)) as sampler:
        sampler.on_reading = readings.append
        eventually(lambda: readings[:1], [first])


def test_a_rising_cap_fades(top):
    display, sensor = start_derated(top, 25)
    changes = display.changes()
    sensor.gives(90_000)
    display.becomes(CurrentMicroamps=4_000)
    sensor.gives(25_000)
    eventually(lambda: seen(changes, "Effect"), ["fade", ""])
    assert seen(changes, "Derating") == ["hot", ""]


def test_temperatures_by_every_usual_name_and_the_hottest_of_a_name(root):
    w1 = root / "bus/w1/devices/28-0316a2795cff"
    files = {
        "class/hwmon/hwmon2": {"name": "lm75", "temp1_input": 25_000},
        "class/hwmon/hwmon3": {"name": "lm75", "temp1_input": 90_000},
        "bus/iio/devices/iio:device0": {"name": "bme280", "in_temp_input": 25_000},
        w1: {"w1_slave": "90 01 4b 46 : crc=1c YES\n90 01 4b 46 t=25000"},
    }
    for directory, attributes in files.items():
        for name, value in attributes.items():
            put(root / directory / name, value)
    names = ["hwmon2", f"{root}/class/hwmon/hwmon2", "bme280", w1.name, str(w1), f"{w1}/w1_slave", "lm75"]
    assert [temperature.read_celsius(name) for name in names] == [25] * 6 + [90]
    for text, cause in [("crc=1c YES\nt=85000", "after a loss of power"), ("crc=00 NO\nt=25000", "checksum")]:
        put(w1 / "w1_slave", text)
        with pytest.raises(OSError, match=cause):
            temperature.read_celsius(w1.name)


def test_a_slow_light_sensor_sets_the_first_level_and_delays_no_other_light(top):
    (top.home / "iio").mkdir()
    with blocked(top.home / "iio/in_illuminance_input", 0):
        auto = f"auto: {{sensor: {top.home}/iio, curve: {{0: 3, 99: 14}}}}"
        top.launch(board(panel=f"{ZLED}, {auto}", lamp="chip: gpio, lines: {en: 9}"))
        eventually(lambda: top.gpio.levels(17, 9), [0, 1])
    top.await_start()
    assert (top.light("panel")["Effect"], top.microamps("panel")) == ("", pytest.approx(3_000))


@pytest.mark.parametrize("file", ["temperature", "hwmon/hwmon1/temp1_input", "w1_slave"])
def test_a_ds18b20_whose_line_is_shorted_is_not_taken_for_0_c(root, file):
    device = root / "bus/w1/devices/28-0316a2795cff"
    put(device / file, 0)
    put(device / "w1_slave", "00 00 4b 46 7f ff 10 10 2c : crc=2c YES\n00 00 4b 46 7f ff 10 10 2c t=0")
    assert temperature.read_celsius(str(device / file)) == 0
    put(device / "w1_slave", f"{'00 ' * 9}: crc=00 YES\n{'00 ' * 9}t=0")
    with pytest.raises(OSError, match="shorted"):
        temperature.read_celsius(str(device / file))


def test_a_probe_that_its_driver_flags_as_broken_gives_no_reading(root):
    for name, value in {"name": "tmp421", "temp1_input": 0, "temp1_fault": 1}.items():
        put(root / "class/hwmon/hwmon1" / name, value)
    with pytest.raises(OSError, match="broken probe"):
        temperature.read_celsius("tmp421")
