"""What a sensor's file means, however the file is named."""

from functools import partial

import pytest

from ledctld.sensors.light import read_lux
from ledctld.sensors.sampler import sample
from ledctld.sensors.temperature import read_celsius
from tests.support.bench_top import board, put
from tests.support.boards import ZLED
from tests.support.client import findings

CURVE = "curve: {60C: 100%, 80C: 30%}"


@pytest.mark.parametrize("link_name", ["sensor", "in_voltage1_raw", "temp2_input", "w1_slave"])
@pytest.mark.parametrize(
    ("reader", "files", "expected"),
    [
        (read_lux, {"in_voltage0_raw": 100, "in_voltage_scale": 0.5, "in_voltage0_offset": 20}, 60),
        (read_lux, {"number": 12.5}, 12.5),
        (read_lux, {"in_illuminance_input": 0, "in_intensity_both_raw": 37_888}, "it is saturated"),
        (read_celsius, {"in_temp_raw": 400, "in_temp_scale": 62.5}, 25),
        (read_celsius, {"w1_slave": "90 01 4b 46 : crc=1c YES\n90 01 4b 46 t=25000"}, 25),
        (read_celsius, {"temp1_input": 9000, "temp1_fault": 1}, "its driver reports a broken probe in temp1_fault"),
    ],
)
def test_a_file_means_the_same_by_its_path_and_through_a_link(tmp_path, link_name, reader, files, expected):
    for name, value in files.items():
        put(tmp_path / "device" / name, value)
    (link := tmp_path / link_name).symlink_to(file := tmp_path / "device" / next(iter(files)))
    assert [sample(partial(reader, str(path))) for path in (file, link)] == [expected, expected]


def test_a_temperature_in_whole_degrees_counts_as_unreadable_and_so_as_hot(top):
    put(file := top.home / "temperature", 95)
    top.start(board(panel=f"{ZLED}, derate: {{sensor: {file}, {CURVE}, interval: 10ms}}"))
    assert "thousandths of a degree" in findings(top, "panel derate")
    capped = top.light("panel").all()
    assert capped["Derating"] == "sensor-unreadable"
    put(file, 95_000)
    top.light("panel").becomes(Derating="hot", BrightnessLimit=capped["BrightnessLimit"])
    assert findings(top, "panel derate") == ""


@pytest.mark.parametrize(
    ("file", "held", "celsius"),
    [
        *((name, 3300, None) for name in ("in_voltage0_raw", "in_voltage1_input", "in0_input", "fan1_input", "pwm1")),
        ("power_supply/battery/voltage_now", 3300, None),
        # Degrees Celsius and Fahrenheit, kelvins, and tenths.
        *(("temp", held, None) for held in (95, -5, 203, 368, 950)),
        ("temp", 0, 0),
        ("temp", 1000, 1),
        ("power_supply/battery/temp", 950, 95),
        *((name, 95, 0.095) for name in ("thermal_zone0/temp", "hwmon1/temp1_input", "in_temp_input")),
    ],
)
def test_a_reading_that_is_plainly_no_temperature_is_none(tmp_path, file, held, celsius):
    put(tmp_path / file, held)
    (tmp_path / "link").symlink_to(file)
    reading = sample(partial(read_celsius, str(tmp_path / "link")))
    assert (None if isinstance(reading, str) else reading) == celsius


def test_a_file_in_thousandths_may_pass_through_freezing_but_not_leap_there(tmp_path):
    def readings(*values):
        return [put(tmp_path / "t", value) or sample(partial(read_celsius, str(tmp_path / "t"))) for value in values]

    assert readings(1500, 600, 95, -400, -2000, 45_000) == [1.5, 0.6, 0.095, -0.4, -2, 45]
    assert [isinstance(reading, str) for reading in readings(95, 0, 95)] == [True, False, True]
