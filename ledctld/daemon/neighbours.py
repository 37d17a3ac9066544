"""Tells each backlight's input devices which other backlights are lit, so that no lit screen loses its touches."""

from collections.abc import Iterable
from functools import partial

from ledctld.board.specs import BacklightSpec
from ledctld.daemon.backlight import Backlight
from ledctld.sensors.activity import ScreenClaim


def _screen_claim(spec: BacklightSpec) -> ScreenClaim:
    if spec.idle and spec.idle.names_swallowing:
        return ScreenClaim.NAMES_SWALLOWING
    if spec.driver.fails_lit or spec.follow_display:
        return ScreenClaim.HAS_DISPLAY
    return ScreenClaim.HAS_IDLE if spec.idle and spec.idle.swallows else ScreenClaim.NONE


def _is_lit(backlight: Backlight) -> bool:
    return bool(backlight.policy.actual or backlight.policy.must_pass_touches)


class Neighbours:
    """Watches every backlight of a board that has several."""

    def __init__(self) -> None:
        self._is_lit: dict[Backlight, bool] = {}

    def update(self, backlights: Iterable[Backlight]) -> None:
        known, self._is_lit = self._is_lit, {each: _is_lit(each) for each in backlights}
        for backlight in self._is_lit.keys() - known.keys():
            backlight.policy.listeners.append(partial(self._on_change, backlight))
        self._tell()

    def _on_change(self, backlight: Backlight) -> None:
        if backlight in self._is_lit and self._is_lit[backlight] != _is_lit(backlight):
            self._is_lit[backlight] = _is_lit(backlight)
            self._tell()

    def _tell(self) -> None:
        if listening := {each: inputs for each in self._is_lit if (inputs := each.sensors.input)}:
            lit = [(_screen_claim(each.spec), each.sensors.input) for each, is_lit in self._is_lit.items() if is_lit]
            for backlight, inputs in listening.items():
                inputs.spare(lit, _screen_claim(backlight.spec))
