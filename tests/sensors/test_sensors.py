"""Derating by temperature, automatic brightness and idle dimming."""

import os
import time

import pytest

from ledctld.hw import sysfs
from ledctld.sensors import light, temperature
from tests.support.bench_top import about, board, put
from tests.support.bus import eventually
from tests.support.judge import edges
from tests.support.sensors import HT, Sensor, start_derated


def test_the_curve_caps_the_current_with_hysteresis(top):
    display, sensor = start_derated(top, 40)
    assert (display["Derating"], display["CurrentMicroamps"]) == ("", 20_000)
    for celsius, microamps in [(70, 12_000), (66, 12_000), (60, 16_000), (95, 4_000), (76, 4_000), (55, 20_000)]:
        sensor.gives(celsius * 1000, celsius * 1000)
        display.becomes(CurrentMicroamps=microamps, Brightness=96, Derating="hot" if microamps < 20_000 else "")
        top.shines("display", about(microamps))


def test_a_hot_board_never_starts_above_the_cap(top):
    display, _ = start_derated(top, 90)
    changes = display.changes()
    assert (display["CurrentMicroamps"], display["BrightnessLimit"]) == (4_000, 16)
    display.call("Blink", "uui", 40, 40, 2)
    eventually(lambda: [changed["Effect"] for _, changed, _ in changes if "Effect" in changed], ["pattern", ""])
    assert max(changed.get("ActualBrightness", 0) for _, changed, _ in changes) <= 16


@pytest.mark.parametrize("text", [None, "warm", "-274000"], ids=["gone", "text", "absurd"])
def test_an_unreadable_sensor_is_treated_as_hot_and_said_so(top, text):
    display, sensor = start_derated(top, 40)
    sensor.path.unlink() if text is None else put(sensor.path, text)
    display.becomes(Derating="sensor-unreadable", CurrentMicroamps=4_000)
    eventually(lambda: "so it is treated as hot" in top.log)
    put(sensor.path, 40_000)
    display.becomes(Derating="", CurrentMicroamps=20_000)


def test_sensors_are_found_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    files = {
        "class/thermal/thermal_zone3": {"type": "cpu-thermal", "temp": 51_500},
        "class/hwmon/hwmon7": {"name": "lm75", "temp1_input": -5_000},
        "bus/iio/devices/iio:device2": {"name": "bh1750", "in_illuminance_raw": 120, "in_illuminance_scale": 0.5},
        "bus/iio/devices/iio:device3": {"name": "tsl2563", "in_illuminance0_input": 7.5},
    }
    for directory, attributes in files.items():
        for name, value in attributes.items():
            put(tmp_path / directory / name, value)
    sensors = ["cpu-thermal", "thermal_zone3", "lm75", f"{tmp_path}/class/hwmon/hwmon*/temp1_input"]
    assert [temperature.read_celsius(sensor) for sensor in sensors] == [51.5, 51.5, -5, -5]
    assert [light.read_lux(sensor) for sensor in ("bh1750", "iio:device2", "tsl2563")] == [60, 60, 7.5]


def start_auto(top, smoothing="0s", keys=""):
    sensor = Sensor(top.home / "iio/in_illuminance_input", 99)
    auto = f"sensor: {sensor.path.parent}, curve: {{9: 10, 999: 90}}, interval: 10ms, smoothing: {smoothing}"
    top.start(board(display=f"{HT}, transition: 30ms, auto: {{{auto}{keys}}}"))
    return top.light("display"), sensor


def test_the_level_follows_the_lux_curve_but_not_small_changes(top):
    display, sensor = start_auto(top)
    # 99 lx is half way from 9 to 999 on the eye's logarithmic scale.
    assert (display["Auto"], display["ActualBrightness"]) == (True, 50)
    sensor.gives(110, 90, 110, 110)
    assert display["Brightness"] == 50
    for lux, level in [(5000, 90), (0, 10), (99, 50)]:
        sensor.gives(lux)
        display.becomes(Brightness=level, ActualBrightness=level)


def test_smoothing_rides_out_a_flash(top):
    display, sensor = start_auto(top, "10min")
    sensor.gives(100_000, 100_000, 99, 99)
    assert display["Brightness"] == 50


def test_under_stop_a_manual_change_turns_auto_off_until_it_is_asked_for(top):
    display, sensor = start_auto(top, keys=", on-manual: stop")
    display["Brightness"] = 33
    sensor.gives(999, 999, 999)
    assert (display["Auto"], display["Brightness"]) == (False, 33)
    top.stop()
    top.start()
    assert (display["Auto"], display["Brightness"]) == (False, 33)
    display["Auto"] = True
    display.becomes(ActualBrightness=90)


def test_an_unreadable_light_sensor_leaves_the_level(top):
    display, sensor = start_auto(top)
    sensor.path.unlink()
    eventually(lambda: "the level stays" in top.log)
    assert display["ActualBrightness"] == 50


@pytest.mark.parametrize(
    ("curve", "level"), [("999: 30", 20), ("999: 90", 50)], ids=["another curve", "only a lower floor"]
)
def test_a_reload_puts_auto_on_the_new_files_level_without_another_reading(top, curve, level):
    put(sensor := top.home / "iio/in_illuminance_input", 99)
    auto = f"auto: {{sensor: {sensor.parent}, curve: {{9: 10, 999: 90}}, interval: 600s}}"
    text = board(display=f"{HT}, transition: 30ms, min-brightness: 70, {auto}")
    top.start(text)
    top.light("display").becomes(Auto=True, Brightness=70)
    top.reload(text.replace("min-brightness: 70", "min-brightness: 1").replace("999: 90", curve))
    top.light("display").becomes(Auto=True, Brightness=level, ActualBrightness=level)


def idle_board(device):
    idle = f"after: 300ms, brightness: 2, devices: [{device}]"
    return board(panel=f"chip: zled7012, lines: {{en: 17}}, default-brightness: 12, transition: 20ms, idle: {{{idle}}}")


def test_idle_dimming_is_undone_by_input_or_a_request(top):
    os.mkfifo(device := top.home / "event0")
    keyboard = os.open(device, os.O_RDWR)
    top.start(idle_board(device))
    panel = top.light("panel")
    for wake in (lambda: os.write(keyboard, bytes(24)), lambda: panel.call("Step", "i", 0)):
        panel.becomes(Idle=True, ActualBrightness=2, Brightness=12)
        changes = panel.changes()
        wake()
        eventually(
            lambda changes=changes: [changed["Idle"] for _, changed, _ in changes if "Idle" in changed][-2:],
            [False, True],
        )
    os.close(keyboard)


def test_the_log_says_so_if_a_name_fits_two_temperature_sensors(top):
    top.use_sysfs()
    for zone in (top.sysfs / f"class/thermal/thermal_zone{number}" for number in (0, 1)):
        put(zone / "type", "board")
        put(zone / "temp", 20_000)
    top.start(board(display=f"{HT}, derate: {{sensor: board, curve: {{60: 100%, 80: 0%}}}}"))
    eventually(lambda: "2 sensors match, and the hottest counts" in top.log)


def test_a_missing_input_device_is_named_though_another_works(top):
    os.mkfifo(present := top.home / "event0")
    with present.open("r+b", buffering=0):
        top.start(idle_board(f"{present}, {top.home / 'event1'}"))
        eventually(lambda: f"there is no input device '{top.home / 'event1'}'" in top.log)


def test_with_no_input_device_it_says_so_and_never_dims(top):
    top.start(idle_board(top.home / "event0"))
    before = edges(top.writes(), 17)
    time.sleep(0.6)
    assert "no input device can be read" in top.log
    assert edges(top.writes(), 17) == before


@pytest.mark.skipif(os.path.exists("/dev/uleds"), reason="this kernel has uleds")
def test_a_missing_uleds_is_explained_and_the_light_runs(top):
    top.start(board(display=f"{HT}, sysfs-led: true"))
    assert top.light("display")["ActualBrightness"] == 48
    assert "kernel for the Pi 5 is built without it" in top.log
