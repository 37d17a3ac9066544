"""Manager.Set: all of `backlightctl set` in one call, so that a held brightness key keeps up."""

from collections.abc import Callable, Mapping
from typing import Any

from ledctld.board.amount import Amount
from ledctld.board.problems import InvalidValueError
from ledctld.bus.reasons import held_down
from ledctld.errors import InvalidRequestError
from ledctld.policy.policy import Policy

MAX_VALUE_LENGTH = 64


async def set_as_typed(policy: Policy, properties: Callable[[], Mapping[str, Any]], value: str, fade_ms: int) -> str:
    """Set a level as it was typed. Returns a remark if the light does not show what was asked."""
    policy.controls.require_no_refusal()
    controls, seconds = policy.controls, None if fade_ms < 0 else min(fade_ms, 2**32) / 1000
    try:
        amount = Amount.parse(value if len(value) <= MAX_VALUE_LENGTH else f"{value[:MAX_VALUE_LENGTH]}...")
        level = amount.level_on(policy.levels, policy.resolved.floor)
    except InvalidValueError as error:
        raise InvalidRequestError(str(error)) from error
    name, top = policy.spec.name, policy.levels.count
    if amount.sign:
        controls.step(amount.sign * level, seconds)
    elif level > top:
        raise InvalidRequestError(f"level {level} is out of range; 0 to {top} is allowed{amount.as_percentage}")
    else:
        controls.set_brightness(level, seconds)
        if not level:
            await controls.confirm_off()

    notes = [amount.surprise(level, top), held_down(properties()) if policy.choice.brightness else ""]
    return ". ".join(f"{name} {note}" for note in notes if note)
