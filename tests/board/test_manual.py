"""Every YAML block in the manual passes --check."""

import re
import textwrap

import pytest
import yaml

from ledctld.cli.ledctld import check
from ledctld.hw import sysfs
from tests.support.bench_top import REPOSITORY
from tests.support.manual import dead_links

PAGES = [REPOSITORY / "README.md", *sorted(REPOSITORY.glob("docs/*.md"))]
BLOCKS = {
    f"{page.name}-{number}": textwrap.dedent(block)
    for page in PAGES
    for number, block in enumerate(re.findall(r"(?ms)^ *```ya?ml\n(.*?)^ *```", page.read_text()), 1)
}


def whole_file(block):
    """A fragment is put into a backlight, and given whichever of a chip and its lines it lacks."""
    keys = yaml.safe_load(block).keys()
    if "backlights" in keys:
        return block
    usual = {"chip": "chip: pwm\ncurrent: 20mA\n", "lines": "lines: {pwm: GPIO26}\n"}
    if keys <= {"timing", "version"}:
        return block + whole_file("".join(usual.values()))
    lacking = "".join(text for key, text in usual.items() if key not in keys)
    return "backlights:\n  panel:\n" + textwrap.indent(lacking + block, "    ")


def test_the_blocks_are_found():
    assert {"board-file.md-1", "chips.md-1", "protection.md-1"} <= BLOCKS.keys()


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_passes_with_no_warning_but_for_this_machines_overlays(tmp_path, capsys, monkeypatch, name):
    # A laptop has backlights of its own.
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    (path := tmp_path / "board.yaml").write_text(whole_file(BLOCKS[name]))
    check(path)
    lacks_an_overlay = re.compile("dtoverlay|is the display's overlay loaded").search
    assert [line for line in capsys.readouterr().err.splitlines() if not lacks_an_overlay(line)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert list(dead_links(page)) == []


def test_the_pages_for_users_stay_short():
    for_users = [page for page in PAGES if page.name not in ("design.md", "development.md")]
    assert sum(len(page.read_text().split()) for page in for_users) <= 17_000
