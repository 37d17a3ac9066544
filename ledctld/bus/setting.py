"""Manager.Set: all of `backlightctl set` in one call, so that a held brightness key keeps up."""

from collections.abc import Mapping

from ledctld.config.amount import Amount
from ledctld.config.problems import InvalidValueError, choose_backlight
from ledctld.errors import InvalidRequestError
from ledctld.policy.controls import Controls
from ledctld.policy.darkness import explain

MAX_VALUE_LENGTH = 64


def set_by_name(lights: Mapping[str, Controls], name: str, value: str, fade_ms: int) -> str:
    """Returns what the user should hear of the outcome, if anything."""
    controls = lights[choose_backlight(lights, name or None)]
    light, seconds = controls.backlight, None if fade_ms < 0 else min(fade_ms, 2**32) / 1000
    try:
        amount = Amount.parse(value[:MAX_VALUE_LENGTH] + "..." * (len(value) > MAX_VALUE_LENGTH))
        level = amount.level_on(light.levels, light.spec.floor)
    except InvalidValueError as error:
        raise InvalidRequestError(str(error)) from error
    was_auto = light.choice.auto
    if amount.sign:
        controls.step(amount.sign * level, seconds)
    else:
        controls.set_brightness(level, seconds)

    notes = []
    if reasons := [reason for reason in light.conditions.dark_reasons() if reason != "level-0"]:
        notes.append(f"stays dark for now: {explain(reasons, light.faults.worst)}")
    if was_auto and not light.choice.auto:
        notes.append("no longer follows its light sensor; 'backlightctl auto on' brings that back")
    return f"{light.spec.name} {', and '.join(notes)}" if notes else ""
