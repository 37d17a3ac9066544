"""The client."""

import json
import subprocess
from types import SimpleNamespace

import pytest

from ledctld.diagnose import doctor
from ledctld.hw import sysfs
from tests.support.bench_top import THREE_CHIPS, board
from tests.support.bus import eventually
from tests.support.client import BACKLIGHTCTL, HT, attempt, ctl, problems


def test_set_takes_every_form_and_needs_no_name_for_one_backlight(top):
    top.start(board(display=HT))
    absolute = {"40 %": 80, "9": 9, "40%": 80}
    relative = {"+10%": 100, "10%-": 80, "-5": 75, "2.5%+": 80, "100%-": 1, "+0.1%": 2}
    for form, level in {**absolute, **relative, "0": 0}.items():
        ctl(top, "set", form)
        assert top.light("display")["Brightness"] == level
    assert json.loads(ctl(top, "set", "display", "--fade", "1min", "+50%", "--json"))["effect"] == "fade"
    assert ctl(top, "get") == "100"


def test_off_and_on_keep_the_level_and_on_always_gives_light(top):
    top.start(board(display=HT))
    display = top.light("display")
    ctl(top, "off")
    display.becomes(Powered=False, Brightness=100)
    assert "stays dark for now: blanked" in attempt(top, "set", "7").stderr
    ctl(top, "set", "0")
    ctl(top, "on")
    display.becomes(ActualBrightness=7)


def test_list_and_status(top):
    top.start(THREE_CHIPS)
    assert ctl(top).splitlines()[1].split() == ["panel", "zled7012", "7/14", "(50%)", "on"]
    assert [light["name"] for light in json.loads(ctl(top, "--json", "list"))] == ["panel", "keypad", "display"]
    assert "7, 6 mA" in ctl(top, "status", "panel")
    (status,) = json.loads(ctl(top, "status", "panel", "--json"))
    assert (status["current-microamps"], status["statistics"]["bursts"] > 0) == (6000, True)


def test_mistakes_get_a_reason_and_change_nothing(top):
    top.start(THREE_CHIPS)
    mistakes = {
        "set 3": (1, "name one of the backlights: panel, keypad, display"),
        "set pannel 3": (1, "did you mean 'panel'"),
        "set panel 15": (1, "0 to 14 is allowed"),
        "set panel 101%": (2, "out of range; 0 to 100% is allowed"),
        "set panel +2147483648": (2, "out of range"),
        "set panel +1-": (2, "is not a level"),
        "set panel 3 --fade 500": (2, "needs a unit"),
        "set panel 3 --fade 99999999min": (2, "0 s to 49 days is allowed"),
        "auto panel on": (1, "no light sensor"),
    }
    for words, (code, reason) in mistakes.items():
        result = attempt(top, *words.split())
        assert (result.returncode, reason in result.stderr) == (code, True), result.stderr
    assert top.light("panel")["Brightness"] == 7
    top.stop()
    assert "ledctld is not running" in attempt(top, "list").stderr


def test_clear(top):
    top.start(board(display=f"{HT}, sense: {{kind: ovp, line: 6}}"))
    top.gpio.send_event(6, 1)
    top.light("display").becomes(Fault="ovp")
    assert "backlightctl clear --power-cycled" in attempt(top, "clear").stderr
    ctl(top, "clear", "--power-cycled")
    assert top.light("display")["Fault"] == ""


def test_monitor_follows_changes_and_a_restart(top):
    top.start(THREE_CHIPS)
    with (top.home / "seen").open("w") as seen:
        monitor = subprocess.Popen([BACKLIGHTCTL, "--bus", top.bus.address, "monitor", "panel", "--json"], stdout=seen)

    def values(key):
        lines = [json.loads(line) for line in (top.home / "seen").read_text().splitlines()]
        assert {line["name"] for line in lines} <= {"panel"}
        return [line[key] for line in lines if key in line]

    try:
        eventually(lambda: values("brightness"), [7])
        top.light("keypad").show(3)
        top.light("panel").show(9)
        eventually(lambda: values("brightness"), [7, 9])
        top.stop()
        eventually(lambda: values("present"), [True, False])
        top.start()
        eventually(lambda: values("present"), [True, False, True])
    finally:
        monitor.terminate()
    assert monitor.wait() == 0


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("st", ["status"]),
        ("set ", ["panel", r"\$\(touch\ x\)"]),
        ("set panel --f", ["--fade"]),
        ("auto panel ", ["on", "off"]),
    ],
)
def test_completion(top, typed, offered):
    top.start(board(panel="chip: gpio, lines: {en: 4}", **{'"$(touch x)"': HT}))
    script = """
    source <("$0" completion)
    COMP_LINE=$1 COMP_POINT=${#1}; read -ra COMP_WORDS <<<"$1."; COMP_WORDS[-1]=${COMP_WORDS[-1]%.}
    COMP_CWORD=$((${#COMP_WORDS[@]} - 1)); _backlightctl; printf '%s\\n' "${COMPREPLY[@]}"
    """
    line = f"{BACKLIGHTCTL} --bus {top.bus.address} {typed}"
    result = subprocess.run(["bash", "-c", script, BACKLIGHTCTL, line], cwd=top.home, capture_output=True, text=True)
    assert result.stdout.splitlines() == offered
    assert not (top.home / "x").exists()


def test_doctor_names_each_obstacle_with_a_cure_and_touches_no_pin(top):
    top.write_board(THREE_CHIPS.replace("GPIO22", "GPOI22").replace("GPIO18", "{pwm: nothing.pwm}"))
    top.gpio.lines[17].foreign = b"fan"
    found = problems(top)
    assert found.keys() == {"service", "panel en", "keypad en", "display en"}
    assert ("held by 'fan'" in found["panel en"], "did you mean 'GPIO22'" in found["keypad en"]) == (True, True)
    assert top.gpio.take_writes() == []


def test_doctor_finds_nothing_on_a_sound_board_until_a_fault(top):
    top.start(THREE_CHIPS)
    assert problems(top) == {}
    top.gpio.set_input(5, 1)
    eventually(lambda: problems(top), {"panel": "it is off with a thermal fault"})


def test_doctor_sees_the_audio_conflict(tmp_path, monkeypatch):
    (chip := tmp_path / "class/pwm/pwmchip0").mkdir(parents=True)
    (chip / "device").symlink_to(tmp_path / "fe20c000.pwm")
    (chip / "npwm").write_text("2")
    (chip / "export").touch()
    (tmp_path / "cards").write_text(" 0 [Headphones ]: bcm2835_headpho - bcm2835 Headphones")
    (tmp_path / "board").write_text(board(display=HT.replace("GPIO18", "{pwm: fe20c000.pwm}")))
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    monkeypatch.setattr(doctor, "SOUND_CARDS", tmp_path / "cards")
    monkeypatch.setattr(doctor, "GpioChips", lambda: SimpleNamespace(chips=[], denied=[]))
    cures = [finding.cure for finding in doctor.doctor(tmp_path / "board", f"unix:path={tmp_path}/none")]
    assert any("dtparam=audio=off" in cure for cure in cures)
