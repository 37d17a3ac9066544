"""Drive the simulated three-chip board with busctl on a private bus, and then verify it."""

import argparse
import json
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ledctld.names import BACKLIGHT, BUS_NAME, SIMULATOR, backlight_path

BOARD = Path(__file__).resolve().parent.parent / "config/three-chips.yaml"
BACKLIGHTCTL = str(Path(sys.executable).with_name("backlightctl"))
LEVELS = {"panel": (1, 9, 14, 0), "keypad": (1, 128, 255, 0), "display": (1, 128, 255, 0)}
# One per cent of the 20 mA that each of these chips gives at full.
TOLERANCE_MICROAMPS = 200
PATIENCE_SECONDS = 20
# Long enough for a model to have measured the new waveform's cycles.
MEASURE_SECONDS = 0.1


def wait_for(condition: Callable[[], bool]) -> bool:
    """Whether it came true in time."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return met


class Demo:
    """Sets levels and injects faults, and prints what the bus claims beside what the chip models saw."""

    def __init__(self, address: str) -> None:
        self.command = ["busctl", f"--address={address}"]
        self.all_agreed = True

    def busctl(self, verb: str, name: str, *arguments: object) -> Any:
        command = [*self.command, "--json=short", verb, BUS_NAME, backlight_path(name), *map(str, arguments)]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        return json.loads(output)["data"] if output else None

    def is_up(self) -> bool:
        return subprocess.run([*self.command, "status", BUS_NAME], capture_output=True).returncode == 0

    def get(self, name: str, member: str) -> Any:
        return self.busctl("get-property", name, BACKLIGHT, member)

    def model(self, name: str, key: str) -> Any:
        return self.busctl("call", name, SIMULATOR, "Inspect")[0][key]["data"]

    def show(self, name: str, asked: str, level: int) -> None:
        """Wait for the backlight to reach `level`, and print its row."""
        self.all_agreed &= wait_for(lambda: self.get(name, "ActualBrightness") == level)
        claimed, seen = self.get(name, "CurrentMicroamps"), 0

        def model_agrees() -> bool:
            nonlocal seen
            time.sleep(MEASURE_SECONDS)
            seen = self.model(name, "microamps")
            return bool(abs(seen - claimed) <= TOLERANCE_MICROAMPS)

        self.all_agreed &= wait_for(model_agrees)
        fault = self.get(name, "Fault") or "-"
        print(f"{name:9}{self.get(name, 'Chip'):10}{asked:24}{claimed / 1000:6.2f} mA{seen / 1000:8.2f} mA   {fault}")

    def set_level(self, name: str, level: int) -> None:
        self.busctl("set-property", name, BACKLIGHT, "Brightness", "u", level)
        self.show(name, f"Brightness {level}", level)

    def inject(self, name: str, kind: str, active: bool) -> None:
        self.busctl("call", name, SIMULATOR, "InjectFault", "sb", kind, str(active).lower())

    def run(self) -> None:
        print(f"{'':19}{'asked':24}{'bus says':>9}{'model saw':>11}   fault")
        for name, levels in LEVELS.items():
            for level in levels:
                self.set_level(name, level)

        print("\nA thermal trip recovers by itself:")
        self.set_level("panel", 9)
        self.inject("panel", "thermal", True)
        self.show("panel", "too hot", 0)
        self.inject("panel", "thermal", False)
        self.show("panel", "cool again for 1 s", 9)

        print("\nOver-voltage latches until ClearFault cycles the supply:")
        self.set_level("display", 200)
        self.inject("display", "ovp", True)
        self.show("display", "LED string opens", 0)
        self.inject("display", "ovp", False)
        self.show("display", "string mended", 0)
        self.busctl("call", "display", BACKLIGHT, "ClearFault")
        self.show("display", "ClearFault", 200)

        violations = [f"  {name}: {text}" for name in LEVELS for text in self.model(name, "violations")]
        print("\nTiming violations that the models saw:" + ("" if violations else " none"), *violations, sep="\n")


def verify(address: str) -> bool:
    """Whether it could be run. Its verdict is on this machine's timing, and so is not the demo's."""
    command = [BACKLIGHTCTL, "--bus", address, "verify", "panel", "--json", "--quiet"]
    if not (report := subprocess.run(command, stdout=subprocess.PIPE, text=True).stdout):
        return False
    (panel,) = json.loads(report)["backlights"]
    print(f"\n'backlightctl verify panel' judges the simulated pins by the data sheet: {panel['verdict'].upper()}")
    for reason in filter(None, (*panel["failures"][:1], panel["obstacle"])):
        print(f"  {reason}; a busy or virtual machine can cause that")
    print("Next: 'make play' keeps this board up to try commands on, and docs/bring-up.md leads to a real one.")
    return True


def invite(demo: Demo, address: str) -> None:
    """Print commands to try on the board that stays up."""
    busctl, panel = shlex.join(demo.command), f"{BUS_NAME} {backlight_path('panel')}"
    backlightctl = shlex.join([BACKLIGHTCTL, "--bus", address])
    # The fault comes after verify, which cannot measure a backlight that has one.
    print(
        "The simulated board is up; Ctrl-C ends it. In another terminal, try:\n",
        f"{busctl} set-property {panel} {BACKLIGHT} Brightness u 9",
        f"{busctl} call {panel} {SIMULATOR} Inspect",
        f"{backlightctl} verify panel",
        f"{backlightctl} inject panel thermal",
        f"{backlightctl} status panel",
        f"{backlightctl} inject panel thermal --end\n",
        sep="\n  ",
        flush=True,
    )


def start(stack: ExitStack, command: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """Run it until the stack closes. It gets a session of its own, so that Ctrl-C stops the daemon before its bus."""
    process = stack.enter_context(subprocess.Popen(command, start_new_session=True, **options))
    stack.callback(process.terminate)
    return process


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stay", action="store_true", help="keep the board up, to be played with")
    stay = parser.parse_args().stay
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(0 if stay else 1))

    with ExitStack() as stack:
        address = f"unix:path={stack.enter_context(tempfile.TemporaryDirectory(prefix='ledctld-'))}/bus"
        bus_command = ["dbus-daemon", "--session", "--nofork", "--print-address", f"--address={address}"]
        bus = start(stack, bus_command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert bus.stdout
        if not bus.stdout.readline():
            sys.exit("dbus-daemon did not start")
        daemon = start(stack, [sys.executable, "-m", "ledctld", "--simulate", "--config", str(BOARD), "--bus", address])
        demo = Demo(address)
        if not wait_for(lambda: daemon.poll() is not None or demo.is_up()) or daemon.poll() is not None:
            sys.exit("ledctld did not start")
        if stay:
            invite(demo, address)
            return daemon.wait()
        demo.run()
        if not demo.all_agreed:
            print("The bus and the models disagree.", file=sys.stderr)
        return 0 if verify(address) and demo.all_agreed else 1


if __name__ == "__main__":
    sys.exit(main())
