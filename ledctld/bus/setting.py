"""Manager.Set: all of `backlightctl set` in one call, so that a held brightness key keeps up."""

from collections.abc import Mapping

from ledctld.advice import backlightctl
from ledctld.config.amount import Amount
from ledctld.config.problems import InvalidValueError, choose_backlight
from ledctld.errors import InvalidRequestError
from ledctld.policy.darkness import dimming_limit, explain
from ledctld.policy.policy import Policy

MAX_VALUE_LENGTH = 64


def set_by_name(backlights: Mapping[str, Policy], name: str, value: str, fade_ms: int) -> str:
    """Set a level as it was typed. Returns what the user should hear of the outcome, if anything."""
    policy = backlights[choose_backlight(backlights, name or None)]
    controls, seconds = policy.controls, None if fade_ms < 0 else min(fade_ms, 2**32) / 1000
    try:
        amount = Amount.parse(value if len(value) <= MAX_VALUE_LENGTH else f"{value[:MAX_VALUE_LENGTH]}...")
        level = amount.level_on(policy.levels, policy.spec.floor)
    except InvalidValueError as error:
        raise InvalidRequestError(str(error)) from error
    was_auto = policy.choice.auto
    if amount.sign:
        controls.step(amount.sign * level, seconds)
    else:
        controls.set_brightness(level, seconds)

    notes = []
    if reasons := [reason for reason in policy.dark_reasons if reason != "level-0"]:
        notes.append(f"stays dark for now: {explain(reasons, policy.faults.worst)}")
    elif limit := dimming_limit(policy.limits.levels, policy.choice.brightness):
        notes.append(f"is {limit.label} for now")
    if was_auto and not policy.choice.auto:
        cure = backlightctl("auto", "on", name=policy.spec.name)
        notes.append(f"no longer follows its light sensor; {cure} brings that back")
    return f"{policy.spec.name} {', and '.join(notes)}" if notes else ""
