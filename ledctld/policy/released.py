"""The policy's names in releases 0.3.0 and 0.4.0. Only their old module paths import this file."""

from ledctld.policy.ambient import AmbientFollower
from ledctld.policy.core import PolicyCore
from ledctld.policy.idle import IdleDimmer
from ledctld.policy.policy import Policy, Stores
from ledctld.policy.schedule import Schedule

__all__ = ["Assembly", "Backlight", "Stores"]
Backlight = PolicyCore
AmbientFollower.follow_spec = AmbientFollower.apply_spec  # type: ignore[attr-defined]
IdleDimmer.follow_spec = IdleDimmer.apply_spec  # type: ignore[attr-defined]
Schedule.follow_spec = Schedule.update  # type: ignore[attr-defined]


class Assembly(Policy):
    backlight = property(lambda self: self)
    follow_sensors = Policy.use_sensors
