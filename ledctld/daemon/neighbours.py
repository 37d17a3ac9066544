"""Tells each backlight's input devices which other backlights are lit, so that no lit screen loses its touches."""

from collections.abc import Iterable

from ledctld.board.specs import BacklightSpec
from ledctld.daemon.backlight import Backlight
from ledctld.sensors.activity import ScreenClaim


def _screen_claim(spec: BacklightSpec) -> ScreenClaim:
    if spec.idle and spec.idle.names_swallowing:
        return ScreenClaim.NAMES_SWALLOWING
    if spec.driver.fails_lit or spec.follow_display:
        return ScreenClaim.HAS_DISPLAY
    return ScreenClaim.HAS_IDLE if spec.idle and spec.idle.swallows else ScreenClaim.NONE


class Neighbours:
    """Watches every backlight of a board that has several."""

    def __init__(self) -> None:
        self._backlights: list[Backlight] = []
        self._lit: list[Backlight] | None = None

    def update(self, backlights: Iterable[Backlight]) -> None:
        self._backlights, self._lit = list(backlights), None
        for backlight in self._backlights:
            if self._tell not in backlight.policy.listeners:
                backlight.policy.listeners.append(self._tell)
        self._tell()

    def _tell(self) -> None:
        lit = [each for each in self._backlights if each.policy.actual or each.policy.must_pass_touches]
        if lit == self._lit:
            return
        self._lit = lit
        for backlight in self._backlights:
            if inputs := backlight.sensors.input:
                others = [(_screen_claim(other.spec), other.sensors.input) for other in lit if other is not backlight]
                inputs.spare(others, _screen_claim(backlight.spec))
