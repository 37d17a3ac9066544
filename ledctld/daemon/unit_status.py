"""The line that `systemctl status` shows."""

from collections.abc import Sequence
from functools import partial

from ledctld.bus.reasons import CLOCK_UNSET
from ledctld.daemon import systemd
from ledctld.policy.policy import Policy


def _problem(policy: Policy) -> str:
    fault, awaited = policy.faults.worst, policy.waiting_for
    zone, is_unset = policy.schedule.clock_state
    clock = f"{CLOCK_UNSET} (zone {zone})" if is_unset else ""
    error = "refused for an error in the board file" if policy.spec.is_refused else "an error in the board file"
    parts = error * bool(policy.spec.errors), fault and f"{fault} fault", awaited and f"waiting for {awaited}", clock
    return ", ".join(filter(None, parts))


class UnitStatus:
    """Tells systemd the number of backlights, and which backlights have a fault, wait, or go by an unset clock."""

    def __init__(self, is_simulated: bool) -> None:
        self._kind = "simulated backlight" if is_simulated else "backlight"
        self._problems: dict[Policy, str] = {}
        self.is_ready = False

    def update(self, policies: Sequence[Policy]) -> None:
        for policy in set(policies) - self._problems.keys():
            policy.listeners.append(partial(self._on_change, policy))
        self._problems = {policy: _problem(policy) for policy in policies}

    def text(self, remark: str = "") -> str:
        count = len(self._problems)
        problems = (f"{policy.spec.name}: {problem}" for policy, problem in self._problems.items() if problem)
        return "; ".join([f"{count} {self._kind}{'' if count == 1 else 's'}", *filter(None, [remark]), *problems])

    def announce_ready(self, remark: str = "") -> None:
        self.is_ready = True
        systemd.ready(self.text(remark))

    def _on_change(self, policy: Policy) -> None:
        if policy in self._problems and self._problems[policy] != (problem := _problem(policy)):
            self._problems[policy] = problem
            if self.is_ready:
                systemd.status(self.text())
