"""The keys and levels of `chip: kernel`, and what --check says with and without the device."""

from itertools import pairwise

import pytest

from ledctld.board.resolve import resolve
from ledctld.levels import DeviceLevels, KernelLevels
from ledctld.policy.animation import fade
from tests.support.bench_top import board
from tests.support.boards import errors, read

IDLE = "idle: {after: 2min, off-after: 5min, swallow-wake: true}"


def screen(keys):
    return board(screen=f"chip: kernel, {keys}")


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("sense: {kind: thermal, line: GPIO5}", "could not promise darkness"),
        ("lines: {supply: GPIO17}", "the kernel's driver has these pins"),
        ("pwms: x", "only for a chip whose pins ledctld drives"),
        ("supply-delay: 1ms", "the kernel's driver has these pins"),
        ("max-current: 5mA", "does not tell the current"),
        ("max-brightness: 100", "the kernel's own"),
        ("default-brightness: 5mA", "use a percentage"),
        ("derate: {sensor: t, curve: {60: 100%, 80: 5mA}}", "use a percentage"),
        ("device: *-0045", "needs quotes"),
        ("device: /sys/class/backlight/10-0045", "the entry's name alone"),
    ],
)
def test_a_key_that_cannot_work_is_refused_with_the_reason_alone(keys, reason):
    (error,) = errors(screen(keys))
    assert reason in error


def test_a_refused_key_is_not_offered():
    (error,) = errors(screen("colour: red"))
    offered = set(error.partition("allowed: ")[2].split(", "))
    assert ({"device", "idle"} <= offered, offered & {"sense", "lines"}) == (True, set())


@pytest.mark.parametrize(("top", "five_percent", "forty_percent"), [(255, 13, 102), (31, 2, 12), (7, 1, 3), (1, 1, 1)])
def test_percentages_take_their_meaning_from_the_device(top, five_percent, forty_percent):
    typed = read(screen(f"default-brightness: 40%, {IDLE}")).backlights["screen"].spec
    spec = resolve(typed, DeviceLevels(KernelLevels(top)))
    assert (spec.floor, spec.idle_level, spec.default_level) == (five_percent, five_percent, forty_percent)


def cie_lightness(share):
    return 116 * share ** (1 / 3) - 16 if share > 0.008856 else 903.3 * share


@pytest.mark.parametrize("scale", ["linear", "unknown", "non-linear"])
@pytest.mark.parametrize("top", [255, 96_000])
def test_a_fade_is_even_to_the_eye_and_no_curve_is_applied_twice(scale, top):
    """pwm-backlight's own non-linear table makes the lightness proportional to the number."""
    levels, rise = KernelLevels(top, scale), fade(0, top, 10)
    frames = [rise.at(second, levels) for second in range(1, 10)]
    seen = [100 * level / top if scale == "non-linear" else cie_lightness(level / top) for level, _ in frames]
    assert [later - earlier for earlier, later in pairwise(seen)] == pytest.approx([10] * 8, abs=0.1)
    assert fade(0, top, 0.5).at(0, levels)[1] >= 1 / 25


def check(top, keys=IDLE):
    top.command = top.command_after("")
    top.write_board(screen(keys))
    return top.run("--check")


def test_check_without_the_device_says_so_and_gives_no_level(top):
    result = check(top, f"default-brightness: 200, {IDLE}")
    assert (result.returncode, result.stderr.count("warning")) == (0, 1)
    assert "percentages take their meaning" in result.stderr
    assert ("not known until the device is there" in result.stdout, "level 5" in result.stdout) == (True, False)


def test_check_with_the_device_gives_its_levels_and_claims_no_current(top):
    panel = top.add_panel(top=31, level=20)
    result = check(top)
    assert (result.returncode, result.stderr, panel.writes, "current" in result.stdout) == (0, "", [], False)
    assert "0 to 31, scale unknown; default as found, floor 2" in result.stdout
    assert "level 2 after" in result.stdout


def test_check_warns_once_of_each_surprise_that_the_devices_levels_show(top):
    top.add_panel()
    warnings = check(top, "default-brightness: 100, auto: {sensor: a, curve: {0: 1%, 9: 100%}}").stderr.splitlines()
    assert ["level 100 of 255" in warning for warning in warnings] == [True]


def test_check_lists_several_entries_as_an_error(top):
    top.add_panel("one"), top.add_panel("two", connector="DSI-2")
    result = check(top)
    assert (result.returncode, ":2: " in result.stderr, "one, two (DSI-2)" in result.stderr) == (78, True, True)
