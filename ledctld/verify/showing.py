"""Having the daemon show a level for a while, and putting the backlight back afterwards. `sweep` uses this too.

A level is shown as a pattern of one step. A pattern leaves Brightness, Auto and the saved state alone, obeys every
limit and fault, and ends by itself if the client is killed.
"""

import contextlib
import time
from collections.abc import Callable, Iterator

from ledctld.bus.client import Client, Properties
from ledctld.bus.reasons import explain
from ledctld.errors import CannotMeasureError, LedctldError
from ledctld.verify.interruption import pause

# A level outlasts its time by this much, so that the next one comes first.
SPARE_SECONDS = 2.0
# For a level to reach the pins. A board file may ask for several seconds of supply and enable delays.
PATIENCE_SECONDS = 10.0
POLL_SECONDS = 0.02
# A daemon that is stopping still answers, and no property says that it is.
LEVEL_LOST = "something else set its level meanwhile, or ledctld is stopping"


class NotDrivenError(LedctldError):
    """The daemon could not put a level on the pins. Unlike an interruption, that is a failure of the board."""


class HeldUpError(NotDrivenError):
    """The same, because the timing thread did not run when it had to."""


@contextlib.contextmanager
def borrowed(client: Client, name: str) -> Iterator[None]:
    """Within the block the backlight is turned on, so that patterns show. Afterwards it is as it was."""
    was_on = client.backlight(name)["Powered"]
    try:
        if not was_on:
            client.set(name, "Powered", True)
        yield
    finally:
        if client.is_running() and name in client.backlights():
            if not was_on:
                client.set(name, "Powered", False)
            client.call(name, "StopPattern")
        # A signal since the last wait ends the command before the next backlight is touched.
        pause(0)


def hold_level(client: Client, name: str, level: int, seconds: float) -> None:
    """Ask for a level to be held, and return at once."""
    milliseconds = min(round((seconds + SPARE_SECONDS) * 1000), 2**32 - 1)
    client.call(name, "PlayPattern", "a(uu)i", [(level, milliseconds)], 1)


def comes_true(condition: Callable[[], object], seconds: float) -> bool:
    """Wait for it, but no longer than this."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() >= deadline:
            return False
        pause(POLL_SECONDS)
    return True


def require_no_fault(light: Properties) -> None:
    """A fault in driving the pins fails the backlight. One from a sensed line only prevents the measurement."""
    if light["Stuck"]:
        raise NotDrivenError("it cannot be turned off, and may be on")
    if light["Fault"] == "timing":
        raise HeldUpError("it has the fault 'timing', since ledctld could not keep to the chip's timing")
    if light["Fault"] == "io":
        raise NotDrivenError("it has the fault 'io', since a pin or a sensed line is out of reach")
    if light["Fault"]:
        raise CannotMeasureError(f"it is off with the fault '{light['Fault']}', which verify never clears")


def _require_pattern(light: Properties, level: int) -> None:
    """Raise, with the cause, if the pattern has been ended or may not go as high as `level`."""
    require_no_fault(light)
    if light["Effect"] != "pattern":
        reasons = explain(light)
        raise CannotMeasureError(f"it is dark ({reasons})" if reasons else LEVEL_LOST)
    if light["BrightnessLimit"] < level:
        raise CannotMeasureError(f"its limit fell to level {light['BrightnessLimit']} meanwhile")


def show_level(client: Client, name: str, level: int, seconds: float) -> None:
    """Show a level, and wait until the pins have it. It then stays for at least `seconds`."""

    def is_shown() -> bool:
        _require_pattern(light := client.backlight(name), level)
        return bool(light["ActualBrightness"] == level)

    require_no_fault(client.backlight(name))
    hold_level(client, name, level, PATIENCE_SECONDS + seconds)
    if not comes_true(is_shown, PATIENCE_SECONDS):
        raise HeldUpError(f"level {level} did not reach the pins in {PATIENCE_SECONDS:g} s")


def require_still_shown(client: Client, name: str, level: int) -> None:
    """Raise unless the level that `show_level` asked for has stayed."""
    _require_pattern(light := client.backlight(name), level)
    if light["ActualBrightness"] != level:
        raise CannotMeasureError(LEVEL_LOST)


def highest_allowed(client: Client, name: str) -> int:
    """The highest level that may be shown now."""
    require_no_fault(light := client.backlight(name))
    if not light["BrightnessLimit"]:
        raise CannotMeasureError(f"no light is allowed now ({explain(light)})")
    return int(light["BrightnessLimit"])
