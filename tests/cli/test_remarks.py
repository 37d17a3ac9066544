"""A command that does something other than it seems to says so, and each hint works when it is followed."""

import os
import pty
import shlex
import subprocess

import pytest

from ledctld.cli.backlightctl.arguments import parse_arguments
from ledctld.cli.backlightctl.quick_set import _parse as parse_quickly
from ledctld.cli.ledctld import _parse_arguments
from tests.cli.test_advice import commands_in, obey
from tests.support.bench_top import board, put
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL, attempt, ctl, doctor

HT = "chip: ht7938a, rfb: 15, lines: {en: 18}, default-brightness: 128, transition: 0s"
ZLED = "chip: zled7012, lines: {en: 17}, default-brightness: 12"


def remark(top, line):
    result = attempt(top, *line.split())
    assert result.returncode == 0, result.stderr
    return result.stderr


def remark_on_a_terminal(top, line):
    screen, terminal = pty.openpty()
    try:
        command = [BACKLIGHTCTL, "--bus", top.bus.address, *line.split()]
        subprocess.run(command, env=top.environment, stderr=terminal, check=True)
        os.write(terminal, b"END")
        said = b""
        while not said.endswith(b"END"):
            said += os.read(screen, 4096)
        return said.decode().removesuffix("END")
    finally:
        os.close(screen)
        os.close(terminal)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("-d left -d right off", "only the last --device counts, and not 'left'; to take several backlights"),
        ("-dleft off --dev=right", "only the last --device counts, and not 'left'"),
        ("--bus session get --bus system", "only the last --bus counts, and not 'session'"),
        ("limit 5 --as a --as b --as c", "only the last --as counts, and not 'a' or 'b'"),
        ("--fade 1s on --fade 2s", "only the last --fade counts, and not '1s'"),
        ("-d '' limit 0", "--device is ignored: the name is empty"),
        ("set 5 --fade 500m", "--fade '500m' is 500 minutes; for milliseconds, write 500ms"),
        ("sweep --dwell 20M", "is 20 minutes"),
        ("verify --trip --wait 5m", "is 5 minutes"),
        ("-l set 5", "-l only lists the backlights; leave it out to run 'set'"),
        ("reload -d left", "--device is ignored"),
        ("doctor --all", "--all is ignored"),
        ("--json inhibit true", "--json is ignored"),
        ("-m levels", "--machine-readable is ignored: 'levels' has no such output; use --json"),
        ("-m --json", "--machine-readable is ignored"),
        ("list --names -m", "--names is ignored"),
        ("verify --wait 5m", "--wait is ignored"),
        ("verify --trip --dwell 1s", "--dwell is ignored"),
    ],
)
def test_a_part_of_the_line_that_does_nothing_or_is_a_likely_slip(line, said):
    (remarked,) = parse_arguments(shlex.split(line)).remarks
    assert said in remarked


@pytest.mark.parametrize(
    "line", ["-d a -d a off", "-qq on --fade 5min", "on --fade 500ms", "-m get", "-l list", "-l -d a", "-c backlight"]
)
def test_a_sound_line_gets_no_remark(line):
    assert parse_arguments(line.split()).remarks == []


@pytest.mark.parametrize("line", ["-d a -d b set 5", "-d '' set 5", "--bus session set 5 --bus system"])
def test_the_quick_path_leaves_such_a_line_to_the_parser(line):
    assert (parse_quickly(shlex.split(line)), len(parse_arguments(shlex.split(line)).remarks)) == (None, 1)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("--config a --config b", "only the last --config counts, and not 'a'"),
        ("--check a --check b", "only the last --check counts, and not 'a'"),
        ("--check a --config b", "--config is ignored: --check names another file"),
        ("--detect --config a", "--config is ignored: --detect only prints"),
        ("--park --trace a", "--trace is ignored: --park starts no daemon"),
        ("--check --config a --bus session", ""),
        ("--simulate --trace a", ""),
    ],
)
def test_ledctlds_own_options(line, said, capsys):
    _parse_arguments(line.split())
    heard = capsys.readouterr().err
    assert (said in heard, heard.count("\n")) == (True, bool(said))


def test_ledctld_tells_a_person_of_the_options_that_only_a_daemon_uses(monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    _parse_arguments(["--park", "--state-dir", "a"])
    assert "--state-dir is ignored" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        _parse_arguments(["board.yaml"])
    assert "with --config FILE" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("50%", "set 50%"),
        ("panel 50%", "set panel 50%"),
        ("panel off", "off panel"),
        ("swep", "sweep"),
        ("set 40 %", "set 40%"),
        ("set panel 8 mA", "set panel 8mA"),
        ("set 50% panel", "set panel 50%"),
        ("set 5 500ms", "set 5 --fade 500ms"),
        ("on panel 50%", "set panel 50%"),
        ("limit panel 50% night", "limit panel 50% --as night"),
        ("auto on panel", "auto panel on"),
        ("blink panel 5", "blink panel --count 5"),
        ("doctor board.yaml", "doctor --config board.yaml"),
    ],
)
def test_a_refusal_gives_the_line_that_was_meant(line, meant, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse_arguments(line.split())
    assert commands_in(capsys.readouterr().err) == [f"backlightctl {meant}"]
    assert parse_arguments(meant.split()).remarks == []


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("off left right", "right; to take several backlights, use --all"),
        ("set left right 5", "use --all"),
        ("sleep --fade 1s", "--fade is an option of set, on, off, toggle"),
        ("reload panel", "arguments: panel; 'reload' takes no NAME\n"),
        ("list panel", "'list' takes no NAME, but takes -d NAME"),
        ("--all on b", "named twice, as NAME and by --all"),
        ("set 0.5", "write 50%"),
        ("set +5mA", "a current has no sign"),
        ("50% -h", "invalid choice: '50%'"),
    ],
)
def test_a_refusal_names_the_mistake_and_the_form_to_use(line, said, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse_arguments(line.split())
    heard = capsys.readouterr()
    assert (said in heard.err, heard.out) == (True, "")


def test_a_value_that_was_taken_for_a_name(top):
    top.start(board(panel=ZLED))
    for line, verb, outcome in [
        ("on 50%", "set", {"Brightness": 7}),
        ("limit night 50%", "limit", {"Limits": {"night": 7}}),
        ("blink 99", "blink", {"Effect": "pattern"}),
        ("off 1ms", "off", {"Powered": False}),
    ]:
        refusal = attempt(top, *line.split())
        assert (refusal.returncode, obey(top, refusal.stderr, verb).returncode) == (1, 0)
        top.light("panel").becomes(**outcome)
    assert commands_in(attempt(top, "limit", "pannel", "50%").stderr) == []


def test_a_repeated_name_keeps_its_meaning_and_only_quiet_drops_the_remark(top):
    top.start(board(left=ZLED, right=HT))
    assert "not 'left'" in remark(top, "-d left -d right off --json")
    assert [top.light(name)["Powered"] for name in ("left", "right")] == [True, False]
    assert "not 'right'" in remark(top, "-d right -d left set 5")
    ctl(top, "-q", "-d", "left", "-d", "right", "off")
    assert "take them all with --all" in attempt(top, "off").stderr
    ctl(top, "off", "--all")
    assert not top.light("left")["Powered"]


def test_a_number_that_may_be_meant_as_a_percentage(top):
    top.start(board(display=HT, panel=ZLED, logo="chip: gpio, lines: {en: 9}"))
    for line in ("set display 100", "set display 100 --fade 0", "limit display 100"):
        assert "display gets level 100 of 255, which is 39%; for a percentage, write 100%" in remark(top, line)
    assert top.light("display")["Brightness"] == 100
    for line in ("limit display 100%", "set display 100%", "set display 97", "set display -10", "set panel 10"):
        ctl(top, *line.split())
    for command in ("set", "limit"):
        assert "for a percentage, write 50%" in attempt(top, command, "panel", "50").stderr
    assert "level 1 of 1, which is 100%; no lit level is nearer to 10%" in remark(top, "set logo 10%")


def test_set_off_and_set_on_are_not_off_and_on(top):
    top.start(board(display=HT))
    display = top.light("display")
    said = remark(top, "set off")
    assert "forgets level 128, so 'on' will give level 1 of 255" in said
    said_by_on = remark(top, "on")
    assert ("gets only level 1 of 255" in said_by_on, display["Brightness"]) == (True, 1)
    obey(top, said_by_on, "set")
    obey(top, said, "off")
    display.becomes(ActualBrightness=0)
    ctl(top, "on")
    display.becomes(ActualBrightness=255)
    ctl(top, "set", "0")
    assert "gets only level 1" in remark(top, "toggle")
    assert "top level in place of level 1" in remark(top, "set on")


@pytest.fixture
def heat(top):
    put(sensor := top.home / "temp", 90_000)
    derate = f"derate: {{sensor: {sensor}, interval: 100ms, curve: {{60: 100%, 80: 30%}}}}"
    top.start(board(panel=f"{ZLED}, {derate}, idle: {{after: 1h, brightness: 2, devices: none}}"))
    # The data sheet's 6 mA, which is 30 % of 20 mA.
    top.light("panel").becomes(ActualBrightness=7)
    return sensor


def test_every_command_that_asks_for_light_says_what_holds_the_light_down(top, heat):
    ctl(top, "limit", "13")
    for line in ("set max", "set 14", "on", "wake", "clear", "refresh", "blink", "limit none"):
        assert "panel is derated to 7 (hot) for now; let it cool" in remark(top, line), line
    ctl(top, "set", "7")
    ctl(top, "limit", "3", "--as", "night")
    obey(top, remark(top, "on"), "limit")
    top.light("panel").becomes(ActualBrightness=7)
    ctl(top, "off")
    obey(top, remark(top, "wake"), "on")
    top.light("panel").becomes(ActualBrightness=7)
    ctl(top, "limit", "0")
    assert "stays dark for now: limited to 0 by 'manual'" in remark(top, "blink")


def test_doctor_says_why_a_light_is_dim(top, heat):
    def said():
        return [f"{each['status']}: {each['text']}; {each['cure']}" for each in doctor(top) if each["topic"] == "panel"]

    (derated,) = said()
    assert derated.startswith("warning: its 'derate' curve holds it at level 7 (hot); let it cool")
    heat.unlink()
    top.light("panel").becomes(Derating="sensor-unreadable")
    assert "mend the sensor" in said()[0]
    put(heat, 20_000)
    top.light("panel").becomes(Derating="", Effect="")
    assert "panel only dims; to make it dark, add 'off-after'" in remark(top, "sleep")
    top.light("panel").becomes(ActualBrightness=2)
    (idle,) = said()
    assert idle.startswith("warning: it shows level 2 of 14, dimmed because nobody has used it")
    obey(top, idle, "wake")
    eventually(said, ["ok: it shows level 12 of 14, as it was set; "])
    ctl(top, "set", "1", "--fade", "8h")
    assert "part-way through a fade" in said()[0]


def test_a_limit_that_does_not_do_what_it_seems_to(top):
    top.start(board(panel=f"{ZLED}, schedule: {{0:00: 13, 12:00: max}}"))
    said = remark(top, "limit 1mA")
    assert "keeps panel dark" in said
    obey(top, said, "limit")
    top.light("panel").becomes(ActualBrightness=12)
    for value in ("on", "6A"):
        assert "caps nothing" in remark(top, f"limit {value}")
    assert "next entry of the schedule replaces" in remark(top, "limit 5 --as schedule")


def test_what_a_script_may_mean_is_said_only_on_a_terminal(top):
    top.start(
        board(panel=f"{ZLED}, max-current: 14mA", display=f"{HT}, idle: {{after: 1h, off-after: 2h, devices: none}}")
    )
    for line, said in [("set panel 20mA", "gets 14 mA, the most"), ("sleep", "panel has no 'idle'")]:
        assert (said in remark_on_a_terminal(top, line), remark(top, line)) == (True, "")
    assert remark_on_a_terminal(top, "set panel 14mA") == ""
    ctl(top, "set", "display", "0")
    ctl(top, "off", "display")
    assert "gets only level 1" in remark_on_a_terminal(top, "on display")


def test_a_dwell_out_of_range_a_dead_light_sensor_and_a_reload_with_a_warning(top):
    assert "not running" in remark(top, "list --names")
    put(lux := top.home / "lux", "no number")
    top.start(board(panel=f"{ZLED}, auto: {{sensor: {lux}, curve: {{0: 1, 100: 9}}}}"))
    eventually(lambda: "until its light sensor can be read" in remark(top, "auto on"))
    ctl(top, "limit", "3")
    said = remark(top, "sweep --dwell 1ms --step 99 --json")
    assert ("shortest --dwell, which is 20 ms" in said, "(limited to level 3)" in said) == (True, True)
    put(heat := top.home / "temp", 20_000)
    top.write_board(board(panel=f"{ZLED}, derate: {{sensor: {heat}, curve: {{60C: 100%, 80C: 5%}}}}"))
    assert "warning: " in remark(top, "reload")


@pytest.mark.parametrize("words", ["off", "toggle", "set 0", "set off", "sleep", "off --all", "-q off"])
@pytest.mark.parametrize("keys", ["chip: gpio, lines: {en: 9}", "chip: pwm, lines: {pwm: 9}", "chip: kernel"])
def test_a_command_for_darkness_fails_if_the_light_stays_on(top, keys, words):
    panel = top.add_panel() if "kernel" in keys else None
    top.start(board(lamp=f"{keys}, default-brightness: max, idle: {{after: 1h, brightness: 0, devices: none}}"))
    setattr(panel, "is_dead", True) if panel else top.gpio.set_broken(9, 1)
    result = attempt(top, *words.split())
    assert (result.returncode, "lamp cannot be turned off, and may be on" in result.stderr) == (1, True)
    assert [attempt(top, *later.split()).returncode for later in ("limit 0", "off --fade 1h")] == [1, 1]
    setattr(panel, "is_dead", False) if panel else top.gpio.set_broken(9, 0)
    top.light("lamp").becomes(Stuck=False)
    ctl(top, "off")


def test_off_returns_once_the_light_is_dark_but_does_not_wait_for_a_fade(top):
    top.start(board(lamp="chip: gpio, lines: {en: EXP0}", dim="chip: pwm, lines: {pwm: 9}"))
    top.gpio.stall(64, 1, 500_000)
    ctl(top, "off", "lamp")
    assert top.gpio.levels(64) == [0]
    ctl(top, "off", "dim", "--fade", "1h")
    assert top.light("dim")["Effect"] == "fade"


def test_a_name_before_inhibits_program_and_a_dwell_with_no_software_pwm(top):
    top.start(board(lamp="chip: gpio, lines: {en: 9}"), "--simulate")
    assert "if that is a backlight, write -d 'lamp'" in attempt(top, "inhibit", "lamp", "true").stderr
    ctl(top, "inhibit", "-d", "lamp", "true")
    assert "--dwell is ignored" in attempt(top, "verify", "--dwell", "2s").stderr
