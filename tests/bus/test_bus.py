"""The D-Bus service."""

import math
import re
from pathlib import Path

import pytest

from ledctld import __version__
from tests.support.bench_top import THREE_CHIPS, board
from tests.support.bus import BACKLIGHT, NAME, PROPERTIES, ROOT, RemoteError, eventually

ZLED = "chip: zled7012, lines: {en: GPIO17}"
INVALID_ARGS = "org.freedesktop.DBus.Error.InvalidArgs"


@pytest.fixture
def panel(top):
    top.start(board(panel=f"{ZLED}, default-brightness: 7, min-brightness: 2"))
    return top.light("panel")


def test_properties_have_their_types_and_values(top, panel):
    expected = {
        "Brightness": ("u", 7),
        "MaxBrightness": ("u", 14),
        "ActualBrightness": ("u", 7),
        "Percent": ("d", 50.0),
        "Powered": ("b", True),
        "CurrentMicroamps": ("u", 6000),
        "Fault": ("s", ""),
        "Name": ("s", "panel"),
        "Chip": ("s", "zled7012"),
        "Scale": ("s", "stepped"),
    }
    (seen,) = top.bus.busctl("call", NAME, panel.path, PROPERTIES, "GetAll", "s", BACKLIGHT)
    assert {name: (seen[name]["type"], seen[name]["data"]) for name in expected} == expected
    assert top.bus.busctl("get-property", NAME, ROOT, "io.ledctld1.Manager", "Version") == __version__


def test_percent_rounds_to_a_level_and_anything_above_zero_gives_light(panel):
    for percent, level in [(0.001, 1), (0.0, 0), (50.0, 7), (96.0, 13), (100.0, 14)]:
        panel["Percent"] = percent
        assert panel["Brightness"] == level


def test_step_is_clamped_and_stops_at_the_floor(panel):
    assert [panel.call("Step", "i", delta) for delta in (1, 2**31 - 1, -3, -(2**31), -1)] == [8, 14, 11, 2, 2]
    panel.call("SetBrightness", "u", 0)
    assert [panel.call("Step", "i", delta) for delta in (-1, 1, -1)] == [0, 1, 1]


def test_blanking_keeps_the_brightness(top, panel):
    panel["Powered"] = False
    panel["Brightness"] = 9
    panel.becomes(ActualBrightness=0, CurrentMicroamps=0, Brightness=9)
    top.shines("panel", 0)
    panel["Powered"] = True
    panel.becomes(ActualBrightness=9)


def test_bad_requests_name_their_error_and_change_nothing(top, panel):
    before, mark = panel.all(), top.mark()
    requests = [
        lambda: panel.__setitem__("Brightness", 15),
        lambda: panel.call("SetBrightness", "u", 2**32 - 1),
        lambda: panel.call("SetBrightness", "s", "9"),
        lambda: panel.call("Fade", "uu", 15, 100),
        lambda: panel.call("Blink", "uui", 100, 100, 0),
        lambda: panel.call("Blink", "uui", 0, 0, 1),
        lambda: panel.call("Breathe", "ui", 5, 1),
        lambda: panel.call("PlayPattern", "a(uu)i", [], 1),
        lambda: panel.call("PlayPattern", "a(uu)i", [(15, 100)], 1),
        *(lambda value=value: panel.__setitem__("Percent", value) for value in (-1.0, 100.1, math.nan, math.inf)),
    ]
    for request in requests:
        with pytest.raises(RemoteError) as caught:
            request()
        assert caught.value.name == INVALID_ARGS
    with pytest.raises(RemoteError, match="NotSupported"):
        panel["Auto"] = True
    assert (panel.all(), top.writes_since(mark)) == (before, [])


def test_properties_changed_keeps_a_listener_up_to_date(panel):
    known, changes = panel.all(), panel.changes()
    panel.show(9)
    panel["Powered"] = False
    panel.becomes(ActualBrightness=0)
    eventually(
        lambda: known | {name: value for _, changed, _ in changes for name, value in changed.items()}, panel.all()
    )
    assert {interface for interface, _, _ in changes} == {BACKLIGHT}
    assert {"ActualBrightness": 9, "CurrentMicroamps": 8600}.items() <= {**changes[0][1], **changes[1][1]}.items()


def test_the_object_manager_lists_every_backlight(top):
    top.start(THREE_CHIPS)
    objects = top.bus.call(ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
    assert {path: interfaces[BACKLIGHT] for path, interfaces in objects.items()} == {
        top.light(name).path: top.light(name).all() for name in ("panel", "keypad", "display")
    }


def test_any_name_stays_text(top):
    top.start(board(**{'"Tür/%s $(x)"': ZLED}))
    assert top.light("T_c3_bcr_2f_25s_20_24_28x_29")["Name"] == "Tür/%s $(x)"


def test_the_name_cannot_be_taken_over(top, panel):
    replace_and_do_not_queue, exists = 6, 3
    bus = "org.freedesktop.DBus"
    assert top.bus.call("/", bus, "RequestName", "su", NAME, replace_and_do_not_queue, name=bus) == exists


def test_calls_do_not_leak(top, panel):
    def resident_kb_after(rounds):
        for index in range(rounds):
            panel["Brightness"] = index % 14 + 1
            panel.all()
            panel.call("GetStatistics")
            with pytest.raises(RemoteError):
                panel.call("SetBrightness", "u", 99)
        return int(re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{top.process.pid}/status").read_text())[1])

    warm = resident_kb_after(200)
    # A leaked invocation is about 2 kB, which would make 4 MB here.
    assert resident_kb_after(500) - warm < 600
