"""What the emulated Pi cannot show of the kernel's trace: several CPUs, 32 bits, older kernels and /sys/class/gpio."""

import struct

import pytest

from ledctld.errors import CannotMeasureError
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import ChipInfo
from ledctld.tracing.kernel_trace import GPIO_EVENT, PWM_EVENT, require_tracing, sort_events
from ledctld.tracing.ring_buffer import Layout, events_in
from ledctld.verify.recorders import first_number
from tests.support.bench_top import put

GPIO_FORMAT = """name: gpio_value
ID: 300
format:
\tfield:unsigned short common_type;\toffset:0;\tsize:2;\tsigned:0;
\tfield:unsigned gpio;\toffset:8;\tsize:4;\tsigned:0;
\tfield:int get;\toffset:12;\tsize:4;\tsigned:1;
\tfield:int value;\toffset:16;\tsize:4;\tsigned:1;
"""
OLD_PWM_FORMAT = "ID: 301\n\tfield:struct pwm_device * pwm;\toffset:8;\tsize:8;\tsigned:0;\n"


def record(kind, delta, body=b""):
    return struct.pack("<I", delta << 5 | kind) + body


def gpio(number, level, get=0):
    return struct.pack("<H6xIii", 300, number, get, level)


def page(time, header_size, *records):
    data = b"".join(records)
    # The top bit says that events were lost before this page. Old records lie beyond its length.
    return struct.pack("<QI", time, len(data) | 1 << 31).ljust(header_size, b"\0") + data + record(5, 1, gpio(1, 1))


@pytest.mark.parametrize("header_size", [12, 16], ids=["32-bit", "64-bit"])
def test_every_kind_of_record_on_two_cpus(header_size):
    one = page(
        1000,
        header_size,
        record(5, 0, gpio(529, 1)),
        record(29, 7, struct.pack("<I", 20) + bytes(16)),
        record(5, 3, gpio(517, 1, get=1)),
        record(30, 5, struct.pack("<I", 2)),
        record(0, 1, struct.pack("<I", 24) + gpio(529, 0)),
        record(31, 9, struct.pack("<I", 3)),
        record(5, 0, gpio(529, 1)),
    )
    other = page(1004, header_size, record(5, 1, gpio(530, 1)), record(4, 1, struct.pack("<H14x", 301)), record(29, 0))
    layouts = {GPIO_EVENT: Layout.parse(GPIO_FORMAT), PWM_EVENT: Layout.parse(OLD_PWM_FORMAT)}
    events = sort_events([*events_in(one, header_size), *events_in(other, header_size)], layouts)
    assert events.writes == [(1000, 529, 1), (1005, 530, 1), (1016 + 2**28, 529, 0), (9 + 3 * 2**27, 529, 1)]
    assert (events.reads, events.applied) == ([(1010, 517, 1)], [])


def test_what_is_missing_is_named(tmp_path):
    with pytest.raises(CannotMeasureError, match="CONFIG_FTRACE"):
        require_tracing(tmp_path / "none")
    with pytest.raises(CannotMeasureError, match="mount -t tracefs"):
        require_tracing(tmp_path)
    (tmp_path / "events").mkdir()
    with pytest.raises(CannotMeasureError, match=r"no .*gpio/gpio_value"):
        require_tracing(tmp_path)


def test_a_chips_first_number_comes_from_sysfs_or_else_from_the_kernels_rule(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    chips = [ChipInfo(f"/dev/gpiochip{index}", "pcf8574", (None,) * 8) for index in (0, 10, 2)]
    assert [first_number(chip, chips) for chip in chips] == [512, 528, 520]
    for index, base in {0: 571, 10: 512, 2: 600}.items():
        (tmp_path / f"devices/{base}/gpiochip{index}").mkdir(parents=True)
        put(tmp_path / f"class/gpio/gpiochip{base}/base", base)
        put(tmp_path / f"class/gpio/gpiochip{base}/label", "pcf8574")
        (tmp_path / f"class/gpio/gpiochip{base}/device").symlink_to(tmp_path / f"devices/{base}")
    assert [first_number(chip, chips) for chip in chips] == [571, 512, 600]
