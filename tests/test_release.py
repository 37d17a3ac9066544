"""What release 0.1.0 offered still works: its import paths, board files and saved state."""

import importlib
import json
import shutil
from pathlib import Path

import pytest

from ledctld.board.reader import load_board
from ledctld.store.boot_record import BOOT_ID
from tests.support.fake_gpio import OUTPUT
from tests.support.judge import edges

FIXTURES = Path(__file__).with_name("fixtures") / "release-0.1.0"
NAMES = {
    "config.board": "parse_board load_board",
    "state": "Saved SavedState",
    "animation": "fade pattern",
    "probe": "Carrier",
    "hw.iio": "Dac read_lux",
    "hw.thermal": "read_celsius",
    "hw.kernel_pwm": "KernelPwm UDEV_WAIT_SECONDS",
    "cli.doctor": "examine GpioChips SOUND_CARDS",
}


@pytest.mark.parametrize("module", (FIXTURES / "modules").read_text().split())
def test_every_module_path_imports(module):
    imported = importlib.import_module(module)
    assert all(hasattr(imported, name) for name in NAMES.get(module.removeprefix("ledctld."), "").split())


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("boards/*.yaml")), ids=lambda path: path.stem)
def test_its_board_files_give_the_same_levels(path):
    expected = json.loads((FIXTURES / "levels.json").read_text())[path.stem]
    for name, spec in load_board(path).backlights.items():
        levels = spec.driver.levels
        assert [levels.count, sum(map(levels.microamps, range(levels.count + 1)))] == expected.pop(name)
    assert expected == {}


def test_its_saved_levels_latch_and_kept_light_are_taken_over(top):
    top.state_dir.mkdir()
    shutil.copy(FIXTURES / "state.json", top.state_dir)
    record = json.loads((FIXTURES / "this-boot.json").read_text()) | {"boot-id": BOOT_ID.read_text().strip()}
    (top.state_dir / "this-boot.json").write_text(json.dumps(record))
    top.gpio.lines[17].level, top.gpio.lines[17].flags = 1, OUTPUT
    top.start((FIXTURES / "running.yaml").read_text())
    top.light("panel").becomes(ActualBrightness=11, CurrentMicroamps=12_000)
    top.light("display").becomes(Brightness=200, Fault="ovp")
    assert edges(top.writes(), 17) == []
