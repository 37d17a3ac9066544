"""`ledctld --detect` on generated machines, and the ways that lead to it."""

import random
import re
import shlex
import struct
import subprocess

import pytest

from ledctld.board.reader import load_board
from ledctld.cli.ledctld import main
from ledctld.hw import sysfs
from ledctld.hw.iio_devices import find_device
from ledctld.hw.panel.entries import find_entry
from tests.support.bench_top import REPOSITORY, board, put
from tests.support.client import doctor, findings
from tests.support.made_up_pi import add_entry

USUAL_NAMES = ("10-0045", "11-0045", "4-003c", "panel_backlight@1", "backlight", "amdgpu_bl1", "acpi_video0")
PIECES = (*"'\"\\#*?[]{}&!%|>,- \n\t\x1b\x85é\u2028😀a0", ": ", " #", "off", "null", "auto", "\\x41")
# The capabilities of each kind of input device, as bit numbers.
INPUTS = {
    "touch screen": {"capabilities/key": [0x14A], "capabilities/abs": [0, 1, 0x35, 0x36], "properties": [1]},
    "touch pad": {"capabilities/key": [0x110, 0x145, 0x14A], "capabilities/abs": [0, 1]},
    "keyboard": {"capabilities/key": [30]},
}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path / "sys")
    # main() would change this process's SIGPIPE.
    monkeypatch.setattr("signal.signal", lambda *_: None)
    return tmp_path / "sys"


def hostile(draw):
    return "".join(draw.choices(PIECES, k=draw.randint(1, 4)))


def add_input(root, number, kind):
    size = 8 * struct.calcsize("l")
    for name, bits in INPUTS[kind].items():
        bitmap = sum(1 << bit for bit in bits)
        words = [f"{bitmap >> shift & (1 << size) - 1:x}" for shift in range(0, bitmap.bit_length(), size)]
        put(root / f"class/input/event{number}/device" / name, " ".join(reversed(words)))


def add_backlights(root, *entries):
    for number, entry in enumerate(entries):
        add_entry(root, root / f"devices/platform/device{number}", *entry)


def detected(capsys, path):
    """The board that --detect prints, once --check has passed it with no warning."""
    assert main(["--detect"]) == 0
    path.write_text(text := capsys.readouterr().out, "ascii")
    assert (main(["--check", str(path)]), capsys.readouterr().err) == (0, ""), text
    return list(load_board(path).backlights.values())


@pytest.mark.parametrize("seed", range(120))
def test_the_file_describes_a_generated_machine_and_passes_check(root, capsys, seed):
    draw = random.Random(seed)
    names = [draw.choice([draw.choice(USUAL_NAMES), f"{hostile(draw)}{n}"]) for n in range(draw.randint(1, 4))]
    tops = {name: draw.choice([0, 1, 2, 3, 7, 19, 31, 100, 255, 96000]) for name in names}
    add_backlights(root, *((name, top, draw.choice([None, "DSI-1", hostile(draw)])) for name, top in tops.items()))
    add_entry(root, root / "devices/ledctld-backlight", "ours")
    inputs = draw.sample(list(INPUTS), draw.randint(0, 3))
    for number, kind in enumerate(inputs):
        add_input(root, number, kind)
    channels = draw.sample(["in_illuminance_input", "in_intensity_both_raw", "in_voltage0_raw"], draw.randint(0, 3))
    for number, channel in enumerate(channels):
        put(root / f"bus/iio/devices/iio:device{number}/{channel}", 5)
        put(root / f"bus/iio/devices/iio:device{number}/name", draw.choice(["bh1750", "auto", hostile(draw)]))
    best = min((channel for channel in channels if "voltage" not in channel), default=None)
    before = {path: path.lstat().st_mtime_ns for path in root.rglob("*")}

    specs = detected(capsys, root.parent / "board.yaml")
    found = [find_entry(spec.pins[0].device).name for spec in specs]
    assert sorted(found) == sorted(tops)
    for name, spec in zip(found, specs, strict=True):
        idle = spec.idle and (spec.idle.after, spec.idle.off_after, spec.idle.swallows)
        assert idle == ((120, 300, True) if "touch screen" in inputs else None)
        assert bool(spec.auto) == bool(best and tops[name] > 1)
        assert not spec.auto or (find_device(spec.auto.sensor) / best).exists()
    assert before == {path: path.lstat().st_mtime_ns for path in root.rglob("*")}


@pytest.mark.parametrize(
    ("entries", "devices"),
    [
        ([("10-0045", 255, "DSI-1")], [None]),
        ([("10-0045", 255, "DSI-1"), ("11-0045", 255, "DSI-2")], ["DSI-1", "DSI-2"]),
        ([("10-0045",), ("amdgpu_bl1",), ("panel_backlight@1",)], ["*-0045", "amdgpu_bl*", "panel_backlight@1"]),
        ([("10-0045",), ("11-0045",)], ["10-0045", "11-0045"]),
    ],
)
def test_the_device_is_the_name_that_lasts_longest(root, capsys, entries, devices):
    add_backlights(root, *entries)
    assert [spec.pins[0].device for spec in detected(capsys, root.parent / "board.yaml")] == devices


@pytest.mark.parametrize(("entries", "cause"), [([], "/examples"), ([("a\n",), ("a\t",)], "cannot tell")])
def test_a_failure_prints_no_board(root, capsys, entries, cause):
    add_backlights(root, *entries)
    assert main(["--detect"]) == 69
    output = capsys.readouterr()
    assert (output.out, cause in output.err) == ("", True)


@pytest.mark.parametrize("text", [(REPOSITORY / "debian/board.yaml").read_text(), "", "\n  # mine, with no end"])
def test_the_advice_for_an_empty_file_works_and_loses_nothing(top, text):
    top.config = top.home / "my board.yaml"
    top.config.write_text(text)
    top.command = top.command_after("")
    (advice,) = re.findall(r"run '(ledctld --detect.*?)'", top.run().stderr)
    assert advice in findings(top, "board file")
    script = f'ledctld() {{ {shlex.join(top.command)} "$@"; }}; sudo() {{ "$@"; }}; {advice}'
    subprocess.run(["sh", "-c", script], capture_output=True, check=True)
    assert top.config.read_text() == text
    add_backlights(top.sysfs, ("10-0045",))
    subprocess.run(["sh", "-c", script], capture_output=True, check=True)
    checked = top.run("--check")
    assert (checked.returncode, checked.stderr, top.config.read_text().startswith(text)) == (0, "", True)


@pytest.mark.parametrize("text", ["backlights:\n", "# mine\ntiming: {priority: 50}\n"])
def test_a_file_with_keys_is_not_written_to(root, capsys, text):
    (path := root.parent / "board.yaml").write_text(text)
    assert main(["--check", str(path)]) == 78
    said = capsys.readouterr().err
    assert ("'ledctld --detect'" in said, "tee -a" in said) == (True, False)


def test_doctor_is_content_with_a_laptop(top):
    for chip in (top.gpio.home / "dev").iterdir():
        chip.unlink()
    top.add_panel()
    for text in ("", board(screen="chip: kernel")):
        top.write_board(text)
        assert {"gpio", "kernel pwm", "real time"}.isdisjoint(each["topic"] for each in doctor(top))
    top.start()
    assert [each for each in doctor(top) if each["status"] != "ok" or each["topic"] == "real time"] == []
    top.write_board(board(screen="chip: kernel, default-brightness: 256"))
    assert "0 to 255" in findings(top, "board file")
    top.write_board(board(screen="chip: kernel", lamp="chip: gpio, lines: {en: 4}"))
    assert "no /dev/gpiochip" in findings(top, "gpio")
