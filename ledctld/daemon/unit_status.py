"""The line that `systemctl status` shows."""

from collections.abc import Sequence
from functools import partial

from ledctld.daemon import systemd
from ledctld.policy.policy import Policy


def _trouble(policy: Policy) -> str:
    fault, awaited = policy.faults.worst, policy.waiting_for
    return ", ".join(filter(None, (fault and f"{fault} fault", awaited and f"waiting for {awaited}")))


class UnitStatus:
    """Counts the backlights, names each that has a fault or waits for something, and keeps systemd up to date."""

    def __init__(self, is_simulated: bool) -> None:
        self._kind = "simulated backlight" if is_simulated else "backlight"
        self._troubles: dict[Policy, str] = {}
        self.is_ready = False

    def update(self, policies: Sequence[Policy]) -> None:
        for policy in set(policies) - self._troubles.keys():
            policy.listeners.append(partial(self._on_change, policy))
        self._troubles = {policy: _trouble(policy) for policy in policies}

    def text(self, remark: str = "") -> str:
        count = len(self._troubles)
        troubles = (f"{policy.spec.name}: {trouble}" for policy, trouble in self._troubles.items() if trouble)
        return "; ".join([f"{count} {self._kind}{'' if count == 1 else 's'}", *filter(None, [remark]), *troubles])

    def announce_ready(self, remark: str = "") -> None:
        self.is_ready = True
        systemd.ready(self.text(remark))

    def _on_change(self, policy: Policy) -> None:
        if policy in self._troubles and self._troubles[policy] != (trouble := _trouble(policy)):
            self._troubles[policy] = trouble
            if self.is_ready:
                systemd.status(self.text())
