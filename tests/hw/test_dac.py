"""An IIO DAC's files, as different drivers lay them out."""

import pytest

from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.dac import Dac, DacKind
from tests.support.bench_top import put
from tests.support.boards import read
from tests.support.history import FB


@pytest.fixture
def device(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    put(tmp_path / "bus/iio/devices/iio:device0/name", "dac")
    return tmp_path / "bus/iio/devices/iio:device0"


def channel(device, files, keys=""):
    for name, value in files.items():
        put(device / f"out_voltage{name}", value)
    return read(f"backlights: {{a: {{{FB}, dimming: fb-dac, lines: {{en: 9, fb: {{dac: dac{keys}}}}}}}}}").pins[-1]


@pytest.mark.parametrize(
    ("files", "keys", "attribute", "code"),
    [
        ({"0_raw": 0, "_scale": 2}, "", "0_raw", "500"),
        ({"_raw": 0, "_scale": 2}, "", "_raw", "500"),
        ({"0_raw": 0, "1_raw": 0, "_scale": 2, "1_scale": 4, "1_offset": 50}, ", channel: 1", "1_raw", "200"),
        ({"0_raw": 0, "_scale": 2}, ", step: 10mV", "0_raw", "100"),
    ],
)
def test_one_volt_is_the_code_that_the_channels_scale_gives(device, files, keys, attribute, code):
    Dac(pin := channel(device, files, keys), 10**6)
    assert (sysfs.read(device / f"out_voltage{attribute}"), DacKind().read_state(pin)) == (code, 1)


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [({"_raw": 0, "_scale": 2}, ", channel: 1", "has no out_voltage1_raw"), ({"0_raw": 0}, "", "add 'step'")],
)
def test_a_missing_channel_or_scale_is_named(device, files, keys, message):
    with pytest.raises(HardwareError, match=message):
        Dac(channel(device, files, keys), 10**6)


def test_a_dac_that_is_powered_down_gives_no_voltage(device):
    pin = channel(device, {"0_raw": 900, "_scale": 1, "0_powerdown": 1})
    assert DacKind().open_as_found([pin], None) is None
    dac = Dac(pin, 10**6)
    assert dac.read_back(may_block=True) == 1000
    put(device / "out_voltage0_powerdown", 1)
    with pytest.raises(OSError, match="powered down"):
        dac.read_back(may_block=True)


def test_a_driver_that_gives_back_another_code_is_not_judged_by_its_reads(device, monkeypatch):
    monkeypatch.setattr(sysfs, "write", lambda path, code: put(path, code // 4))
    assert Dac(channel(device, {"0_raw": 0, "_scale": 1}), 10**6).read_back(may_block=True) is None
