"""Writing pin changes as a Value Change Dump, for sigrok, PulseView and GTKWave."""

import logging
import time
from functools import partial
from pathlib import Path

from ledctld import __version__
from ledctld.errors import LedctldError
from ledctld.loop.outbox import Outbox
from ledctld.names import escaped
from ledctld.wiring import Carrier, PinState, Wiring

log = logging.getLogger("ledctld")
# sigrok turns every tick into a sample, so finer ticks would make long traces unwieldy.
TICK_NS = 100
CHANGES_PER_BATCH = 512
WAITING_BATCHES = 1024
CLOSE_SECONDS = 10.0


def _identifier(index: int) -> str:
    """A, B, ... Z, AA, AB and so on."""
    return (_identifier(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


class VcdText:
    """The text of a dump, piece by piece. The header fixes the pins, and any other pin is left out."""

    def __init__(self, wirings: dict[str, Wiring], origin_ns: int) -> None:
        self._origin = origin_ns
        self._tick = 0
        self._wires: dict[tuple[str, str], tuple[str, bool]] = {}
        lines = [f"$version ledctld {__version__} $end", f"$timescale {TICK_NS} ns $end", "$scope module board $end"]
        for name, wiring in wirings.items():
            for pin in wiring.pins:
                identifier, digital = _identifier(len(self._wires)), pin in wiring.lines
                self._wires[name, pin.role] = (identifier, digital)
                lines.append(f"$var {'wire 1' if digital else 'real 64'} {identifier} {escaped(name)}.{pin.role} $end")
        self.header = "\n".join([*lines, "$upscope $end", "$enddefinitions $end", "#0\n"])

    def stamp(self, time_ns: int) -> str:
        """Moves the dump's clock on to this time. It never goes back."""
        tick = (time_ns - self._origin) // TICK_NS
        if tick <= self._tick:
            return ""
        self._tick = tick
        return f"#{tick}\n"

    def change(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> str:
        text = self.stamp(time_ns)
        for role, state in pins.items():
            identifier, digital = self._wires.get((backlight, role), (None, None))
            if digital == isinstance(state, bool):
                value = state.high / state.period if isinstance(state, Carrier) else state
                text += f"{value:d}{identifier}\n" if digital else f"r{value:.6g} {identifier}\n"
        return text


class VcdWriter:
    """Writes a dump while the daemon runs, from another thread, so that a slow disk holds nothing up."""

    def __init__(self, path: Path, wirings: dict[str, Wiring]) -> None:
        self._path = path
        self._text = VcdText(wirings, time.monotonic_ns())
        self._gathered: list[str] = []
        self._outbox = Outbox(WAITING_BATCHES)
        try:
            self._file = path.open("w", encoding="ascii")
        except OSError as error:
            raise LedctldError(f"cannot write the trace to {path}: {error.strerror}") from error
        self._write(self._text.header)

    def _write(self, text: str, close: bool = False) -> None:
        if self._file.closed:
            return
        if self._outbox.take_dropped():
            log.warning("the trace in %s has a gap, because writing it fell behind", self._path)
        try:
            self._file.write(text)
            if close:
                self._file.close()
        except OSError as error:
            log.warning("the trace in %s ends early: %s", self._path, error.strerror)
            if not close:
                self._write("", close=True)

    def observe(self, time_ns: int, backlight: str, pins: dict[str, PinState]) -> None:
        self._gathered.append(self._text.change(time_ns, backlight, pins))
        if len(self._gathered) >= CHANGES_PER_BATCH:
            self._send()

    def _send(self, close: bool = False) -> None:
        self._outbox.put(partial(self._write, "".join(self._gathered), close))
        self._gathered = []

    def close(self) -> None:
        self._gathered.append(self._text.stamp(time.monotonic_ns()))
        self._send(close=True)
        self._outbox.drain(CLOSE_SECONDS)
