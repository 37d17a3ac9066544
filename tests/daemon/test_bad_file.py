"""At boot, and on a file that has run since the boot, an error stays with its own backlight."""

import json
import signal
from base64 import b64encode

import pytest

from ledctld.names import checksum
from ledctld.store.boot_record import BOOT_ID
from tests.daemon.test_boot import boot, bus_comes
from tests.support.bench_top import board, left_on_by_the_firmware, park_pins
from tests.support.bus import RemoteError, eventually
from tests.support.client import attempt, ctl, problems
from tests.support.fake_gpio import LINES, OUTPUT
from tests.support.judge import edges
from tests.support.made_up_pi import MadeUpPi

GOOD = {"panel": "chip: zled7012, lines: {en: GPIO17, supply: GPIO16}", "lamp": "chip: gpio, lines: {en: GPIO9}"}
BAD = board(panel=f"{GOOD['panel']}, max-current: 14A", lamp=f"{GOOD['lamp']}, idle: {{after: 30}}")


def has_run(top, text, **more):
    """As an older release leaves it, which has accepted the file."""
    top.state_dir.mkdir(exist_ok=True)
    record = {"version": 1, "boot-id": BOOT_ID.read_text().strip(), "latched": {}, "kept": {}}
    (top.state_dir / "this-boot.json").write_text(json.dumps(record | {"have-run": [checksum(text.encode())]} | more))
    top.write_board(text)


def start_at_boot(top, text):
    boot(top, text)
    eventually(lambda: "ready" in top.log or top.process.poll())
    bus_comes(top)


def start_at_an_upgrade(top, text):
    has_run(top, text)
    top.start(command=top.command_after(""))


STARTS = pytest.mark.parametrize("start", [start_at_boot, start_at_an_upgrade])


def test_check_a_reload_and_a_start_by_hand_refuse_the_whole_file(top):
    top.write_board(BAD)
    assert ([top.run(*words).returncode for words in ([], ["--check"])], top.gpio.take_writes()) == ([78, 78], [])
    top.start(board(**GOOD))
    with pytest.raises(RemoteError, match="BadBoardFile"):
        top.reload(BAD)
    assert top.light("panel")["BoardErrors"] == []


@STARTS
def test_the_other_light_works_everything_says_why_and_the_saved_level_returns(top, start):
    top.start(board(**GOOD))
    top.light("panel").show(11)
    top.stop()
    saved = (top.state_dir / "state.json").read_text()
    left_on_by_the_firmware(top, 17), left_on_by_the_firmware(top, 16)
    mark = top.mark()
    top._log.unlink()
    start(top, BAD)
    eventually(lambda: top.gpio.levels(17, 16, 9), [0, 0, 1])
    assert top.light("panel")["DarkReasons"][0] == "refused"
    found = problems(top)
    for said in (top.log, ctl(top, "status"), f"{found['panel']} {found['lamp']}"):
        for words in (":2: max-current: 14 A is far above", "panel is held dark", ":3: after:", "without 'idle'"):
            assert words in said
    for words in ("set panel 3", "set panel 5mA", "on panel", "toggle --all", "blink panel", "limit 3 -d panel"):
        result = attempt(top, *words.split())
        assert (result.returncode, "correct the board file" in result.stderr or "limit" in words) == (1, True), words
    with pytest.raises(RemoteError, match="BadBoardFile"):
        top.reload()

    top.stop()
    top.start()
    assert (top.state_dir / "state.json").read_text() == saved
    assert [level for _, line, level in top.writes_since(mark) if line != 9 and level] == []
    mark = top.mark()
    top.reload(board(**GOOD))
    top.light("panel").becomes(ActualBrightness=11, MaxBrightness=14, BoardErrors=[])
    assert (top.light("lamp")["BoardErrors"], edges(top.writes_since(mark), 9)) == ([], [])


@pytest.mark.parametrize(
    ("keys", "cap", "level"),
    [("chip: zled7012, lines: {en: 17}", "14mA", 11), ("chip: ht7938a, rfb: 15, lines: {en: 18}", "20mA", 200)],
)
def test_a_refusal_does_not_renumber_the_saved_level(top, keys, cap, level):
    top.start(board(panel=keys))
    top.light("panel").show(level)
    top.stop()
    start_at_an_upgrade(top, board(panel=f"{keys}, max-current: 14A"))
    top.reload(board(panel=f"{keys}, max-current: {cap}"))
    assert top.light("panel")["Brightness"] == level


@STARTS
def test_a_pin_in_doubt_is_never_driven_not_even_after_a_crash(top, start):
    pi = MadeUpPi(top.sysfs)
    pi.device("fe203000.i2s", pi.group([18]), is_bound=False)
    top.command = top.command_after("")
    doubted = {"eeprom": "chip: pwm, lines: {pwm: 12, enable: 1}", "sound": "chip: gpio, lines: {en: 18}"}
    start(top, board(**doubted, lamp=GOOD["lamp"]))
    top.light("lamp").becomes(ActualBrightness=1)
    assert [top.light(name)["BoardErrors"][-1] for name in doubted] == [f"so {n} is not driven at all" for n in doubted]
    top.stop(signal.SIGKILL)
    (top.state_dir / "park.list").unlink()
    assert (park_pins(top).returncode, top.gpio.levels(9)) == (0, [0])
    assert {line for _, line, _ in top.gpio.take_writes()} == {9}


def test_a_light_that_an_older_release_kept_on_a_doubted_pin_goes_off(top):
    text = board(lamp="chip: gpio, on-stop: keep, lines: {en: 1}")
    kept = {"wiring": ["en: GPIO1", ""], "level": 1, "microamps": 0, "setting": {"value": 0, "select": []}}
    has_run(top, text, kept={"lamp": kept}, **{"kept-board": b64encode(text.encode()).decode()})
    left_on_by_the_firmware(top, 1)
    top.start()
    assert (top.gpio.levels(1), top.light("lamp")["DarkReasons"][0]) == ([0], "refused")


def test_a_late_expander_that_ignores_bias_refuses_its_light_when_it_comes(top):
    keys = "chip: gpio, lines: {en: 9}, sense: {kind: thermal, line: {chip: gpiochip2, offset: 1}, bias: %s}"
    start_at_boot(top, board(lamp=keys % "pull-up"))
    top.gpio.add_chip(2, b"mcp23017", "X", 16)
    top.light("lamp").becomes(DarkReasons=["refused"])
    assert ("ignores 'bias'" in top.log, top.gpio.lines[9].flags & OUTPUT) == (True, OUTPUT)
    assert not any(level for _, _, level in top.gpio.take_writes())
    top.reload(board(lamp=keys % "as-is"))
    top.light("lamp").becomes(ActualBrightness=1)
    top.gpio.set_input(2 * LINES + 1, 1)
    top.light("lamp").becomes(Fault="thermal")


@STARTS
@pytest.mark.parametrize("bad", ["min-brightness: 300", "min-brightness: dim", "sense: {kind: ovp, line: 5}"])
def test_a_refused_kernel_backlight_is_left_as_it_was_found(top, start, bad):
    panel = top.add_panel(level=77)
    start(top, board(screen=f"chip: kernel, on-stop: off, default-brightness: 200, {bad}"))
    eventually(lambda: "refused" in top.light("screen")["DarkReasons"])
    assert attempt(top, "off").returncode == 1
    assert (top.stop(), park_pins(top).returncode, panel.writes) == (0, 0, [])


@STARTS
def test_a_level_that_the_panel_turns_out_to_lack_costs_only_its_key(top, start):
    panel = top.add_panel(top=31, level=7)
    start(top, board(screen="chip: kernel, default-brightness: 20, idle: {after: 1h, brightness: 40}"))
    eventually(lambda: panel.light, 20)
    assert top.light("screen")["BoardErrors"][-1] == "so screen runs without 'idle'"


@pytest.mark.parametrize(("default", "level"), [("", 7), (", default-brightness: off", 0)])
def test_a_backlight_that_could_not_be_read_at_all_starts_at_its_default_once_mended(top, default, level):
    start_at_an_upgrade(top, board(panel="chip: zed7, lines: {en: GPIO17}", lamp=GOOD["lamp"]))
    top.reload(board(**GOOD | {"panel": GOOD["panel"] + default}))
    top.light("panel").becomes(Brightness=level, ActualBrightness=level)
