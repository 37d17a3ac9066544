"""A doubtful command is refused, a correct one is silent unless the light shows something else, and hints work."""

import shlex
import subprocess

import pytest

from ledctld.cli.backlightctl.arguments import parse_arguments
from ledctld.cli.backlightctl.quick_set import _parse as parse_quickly
from ledctld.cli.ledctld import _parse_arguments
from tests.cli.test_advice import obey
from tests.support.bench_top import board, put
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL, attempt, ctl, doctor

HT = "chip: ht7938a, rfb: 15, lines: {en: 18}, default-brightness: 128, transition: 0s"
ZLED = "chip: zled7012, lines: {en: 17}, default-brightness: 12"


def remark(top, line):
    result = attempt(top, *line.split())
    assert result.returncode == 0, result.stderr
    return result.stderr


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("limit off", "write 0 for dark, or none to lift it"),
        ("limit panel ON", "write 0 for dark, or none to lift it"),
        ("-d '' limit 0", "the name is empty"),
        ("limit '' 0", "the name is empty"),
        ("set 5 --fade 500m", "write 500ms or 500min"),
        ("sweep --dwell 20M", "write 20ms or 20min"),
        ("verify --trip --wait 5m", "write 5ms or 5min"),
        ("-l set 5", "unrecognized arguments: -l"),
        ("reload -d left", "unrecognized arguments: -d"),
        ("doctor --all", "unrecognized arguments: --all"),
        ("--json inhibit true", "unrecognized arguments: --json"),
        ("inhibit", "COMMAND to run is required"),
        ("-m levels", "unrecognized arguments: -m"),
        ("-m --json", "not allowed with argument"),
        ("list --names -m", "not allowed with argument"),
        ("verify --wait 5s", "--wait is the time for each step of --trip"),
        ("verify --trip --dwell 1s", "--dwell the time on each level without --trip"),
    ],
)
def test_a_part_of_the_line_that_does_nothing_or_has_two_meanings_is_refused(line, said, capsys):
    assert parse_quickly(shlex.split(line)) is None
    with pytest.raises(SystemExit, match="2"):
        parse_arguments(shlex.split(line))
    assert said in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    ["-d a -d a off", "-qq on --fade 5min", "--fade 1s on --fade 2s", "-m get", "-l list", "-l -d a", "-c backlight"],
)
def test_a_sound_line_is_taken_in_silence(line, capsys):
    parse_arguments(line.split())
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("line", ["-d a -d b set 5", "-d '' set 5", "set '' 5", "--bus session set 5 --bus system"])
def test_the_quick_path_leaves_such_a_line_to_the_parser(line):
    assert parse_quickly(shlex.split(line)) is None


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("--check a --config b", "--config cannot be used here, since --check names another file"),
        ("--detect --config a", "--config cannot be used here, since --detect only prints"),
        ("--park --trace a", "--trace cannot be used here, since no daemon is started"),
    ],
)
def test_ledctld_refuses_an_option_that_it_would_not_use(line, said, capsys):
    with pytest.raises(SystemExit, match="2"):
        _parse_arguments(line.split())
    assert said in capsys.readouterr().err


def test_ledctld_takes_a_mode_on_the_daemons_whole_command_line(capsys):
    _parse_arguments(["--park", "--state-dir", "a", "--bus", "session", "--wait-for-bus"])
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("swep", "invalid choice: 'swep'"),
        ("off left right", "unrecognized arguments: right"),
        ("sleep --fade 1s", "unrecognized arguments: --fade"),
        ("reload panel", "unrecognized arguments: panel"),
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


def test_each_name_counts_and_one_unknown_name_changes_nothing(top):
    top.start(board(left=ZLED, right=HT, lamp="chip: gpio, lines: {en: 9}"))

    def powered():
        return [top.light(name)["Powered"] for name in ("left", "right", "lamp")]

    assert (attempt(top, "-d", "left", "-d", "nobody", "off").returncode, powered()) == (1, [True] * 3)
    ctl(top, "-d", "left", "-d", "right", "off")
    assert powered() == [False, False, True]
    ctl(top, "-d", "le*", "-d", "left", "-d", "right", "toggle")
    ctl(top, "-d", "right", "-d", "left", "set", "5")
    ctl(top, "-d", "right", "-d", "left", "-d", "left", "set", "+1")
    assert (powered(), ctl(top, "get", "-d", "left", "-d", "right")) == ([True] * 3, "6\n6")
    assert "take them all with --all" in attempt(top, "off").stderr


def test_a_correct_command_prints_no_remark(top):
    put(lux := top.home / "lux", 50)
    auto = f"auto: {{sensor: {lux}, curve: {{0: 10, 100: 90}}}}"
    top.start(board(display=f"{HT}, {auto}, idle: {{after: 1h, devices: none}}", panel=ZLED))
    lines = "set 100, set +10%, set off, set on, set 0, on, toggle, clear, refresh, limit 100, limit none, toggle, "
    lines += "limit none, limit max, limit 0, limit none, auto on, sleep, wake, blink, auto off"
    for line in lines.split(", "):
        assert remark(top, f"-d display {line}") == "", line
    assert remark(top, "sleep") == ""


def test_a_level_that_the_light_cannot_show_gets_a_remark(top):
    top.start(board(panel=f"{ZLED}, max-current: 14mA", logo="chip: gpio, lines: {en: 9}"))
    for command in ("set", "limit"):
        assert "for a percentage, write 50%" in attempt(top, command, "panel", "50").stderr
    assert "level 1 of 1, which is 100%; no lit level is nearer to 10%" in remark(top, "set logo 10%")
    assert ("gets 14 mA, the most" in remark(top, "set panel 20mA"), remark(top, "set panel 14mA")) == (True, "")


@pytest.mark.parametrize(("darkener", "verb"), [("off", "on"), ("limit 0", "limit")])
def test_blink_fails_on_a_light_that_it_cannot_show_and_its_advice_works(top, darkener, verb):
    top.start(board(panel=ZLED))
    ctl(top, *darkener.split())
    refusal = attempt(top, "blink")
    assert (refusal.returncode, top.light("panel")["Effect"] == "pattern") == (1, False)
    obey(top, refusal.stderr, verb)
    ctl(top, "blink", "--count", "999")
    assert top.light("panel")["Effect"] == "pattern"


@pytest.mark.parametrize("name", ["a,b", 'a"b', "a\\x2cb", ",,,"])
def test_a_name_is_one_column(top, name):
    top.start(f"backlights:\n  '{name}': {{{ZLED}}}\n")
    typed, *columns = ctl(top, "-m").split(",")
    assert (typed.encode().decode("unicode_escape"), columns) == (name, ["backlight", "12", "86%", "14"])


@pytest.mark.parametrize("text", ["", "oops: 1", board(panel=f"{ZLED}, schedule: {{22:00: 3}}"), None])
def test_no_control_character_in_a_files_name_reaches_the_terminal(top, text):
    top.config = top.home / "a\x1b[2J\x07\x9b\r.yaml"
    if text is not None:
        top.write_board(text)
    arguments = [top.arguments("--check"), [top.config], top.arguments("--bus", "unix:path=/nowhere")]
    commands = [[*top.command, *each] for each in arguments]
    commands += [[BACKLIGHTCTL, "--bus", top.bus.address, *each, top.config] for each in (["doctor", "--config"], [])]
    for command in commands:
        result = subprocess.run(command, env=top.environment, capture_output=True)
        said = (result.stdout + result.stderr).decode()
        assert (bool(said), said.replace("\n", "").isprintable()) == (True, True), said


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
    for line in ("set max", "set 14", "on", "wake", "clear", "refresh"):
        assert "panel is derated to 7 (hot) for now; let it cool" in remark(top, line), line
    ctl(top, "set", "7")
    ctl(top, "limit", "3", "--as", "night")
    obey(top, remark(top, "on"), "limit")
    top.light("panel").becomes(ActualBrightness=7)
    ctl(top, "off")
    obey(top, remark(top, "wake"), "on")
    top.light("panel").becomes(ActualBrightness=7)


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
    dims = "idle: {after: 1s, brightness: 2, devices: none}"
    top.reload(board(panel=f"{ZLED}, {dims}"))
    top.light("panel").becomes(ActualBrightness=2, Effect="")
    (idle,) = said()
    assert idle.startswith("warning: it shows level 2 of 14, dimmed because nobody has used it")
    top.reload(board(panel=f"{ZLED}, {dims.replace('1s', '1h')}"))
    assert obey(top, idle, "wake").returncode == 0
    eventually(said, ["ok: it shows level 12 of 14, as it was set; "])
    ctl(top, "set", "1", "--fade", "8h")
    assert "part-way through a fade" in said()[0]


def test_a_limit_that_allows_no_level_says_so(top):
    top.start(board(panel=ZLED))
    obey(top, remark(top, "limit 1mA"), "limit")
    top.light("panel").becomes(ActualBrightness=12)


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


def test_a_name_before_inhibits_program(top):
    top.start(board(lamp="chip: gpio, lines: {en: 9}"), "--simulate")
    assert "if that is a backlight, write -d 'lamp'" in attempt(top, "inhibit", "lamp", "true").stderr
    ctl(top, "inhibit", "-d", "lamp", "true")
