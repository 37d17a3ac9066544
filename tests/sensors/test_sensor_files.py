"""What a sensor's file means, however the file is named."""

from functools import partial

import pytest

from ledctld.sensors.light import read_lux
from ledctld.sensors.sampler import sample
from ledctld.sensors.temperature import read_celsius
from tests.support.bench_top import board, put
from tests.support.boards import ZLED, read
from tests.support.bus import eventually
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


def test_a_temperature_in_whole_degrees_is_doubted(top):
    put(file := top.home / "temperature", 85)
    top.start(board(panel=f"{ZLED}, derate: {{sensor: {file}, {CURVE}, interval: 10ms}}"))
    assert "thousandths of a degree" in findings(top, "panel derate")
    eventually(lambda: top.log.count("reads 0.085 C"), 1)
    put(file, 85_000)
    top.light("panel").becomes(Derating="hot")
    assert findings(top, "panel derate") == ""


@pytest.mark.parametrize(
    ("file", "is_doubted"),
    [("in_voltage0_raw", True), ("in0_input", True), ("in_temp_raw", False), ("temp1_input", False)],
)
def test_derating_by_a_file_that_holds_no_temperature_is_warned_of(file, is_doubted):
    warnings = read(board(a=f"{ZLED}, derate: {{sensor: /sys/devices/adc/{file}, {CURVE}}}")).warnings
    assert ["no temperature" in text for text in warnings] == [True] * is_doubted
