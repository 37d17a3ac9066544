"""Why there is no entry under /sys/class/backlight."""

import os
from types import SimpleNamespace

import pytest

from ledctld.class_entries import bridge_module

RELEASE = "6.12.47+rpt-rpi-v8"
SOURCE, HEADERS = "src/ledctld-0.3.0", f"src/linux-headers-{RELEASE}"


@pytest.mark.parametrize(
    ("present", "pointer_bytes", "words"),
    [
        ([HEADERS], 8, "install the package ledctld-dkms"),
        ([SOURCE], 8, f"install linux-headers-{RELEASE}"),
        ([SOURCE], 4, "a 64-bit kernel: install the 64-bit system"),
        ([SOURCE, HEADERS], 8, "dkms autoinstall"),
        ([SOURCE, f"dkms/0.3.0/{RELEASE}/aarch64/module/ledctld_backlight.ko.xz"], 8, "modprobe"),
        ([SOURCE, "dkms/0.3.0/6.6.1/aarch64/module/ledctld_backlight.ko.xz"], 8, "headers are missing"),
    ],
)
def test_the_real_cause_is_named(tmp_path, monkeypatch, present, pointer_bytes, words):
    for path in present:
        (tmp_path / path).mkdir(parents=True)
    monkeypatch.setattr(bridge_module, "SOURCES", tmp_path / "src")
    monkeypatch.setattr(bridge_module, "DKMS", tmp_path / "dkms")
    monkeypatch.setattr(bridge_module, "struct", SimpleNamespace(calcsize=lambda _: pointer_bytes))
    monkeypatch.setattr(os, "uname", lambda: SimpleNamespace(release=RELEASE, machine="aarch64"))
    assert words in bridge_module.why_missing()
