"""The line that `systemctl status` shows."""

from collections.abc import Sequence
from functools import partial

from ledctld.daemon import systemd
from ledctld.policy.backlight import Backlight


def _trouble(backlight: Backlight) -> str:
    fault, awaited = backlight.faults.worst, backlight.waiting_for
    return ", ".join(filter(None, (fault and f"{fault} fault", awaited and f"waiting for {awaited}")))


class UnitStatus:
    """Counts the backlights, names each that has a fault or waits for something, and keeps systemd up to date."""

    def __init__(self, is_simulated: bool) -> None:
        self._kind = "simulated backlight" if is_simulated else "backlight"
        self._troubles: dict[Backlight, str] = {}
        self.is_ready = False

    def follow(self, backlights: Sequence[Backlight]) -> None:
        for backlight in set(backlights) - self._troubles.keys():
            backlight.listeners.append(partial(self._on_change, backlight))
        self._troubles = {backlight: _trouble(backlight) for backlight in backlights}

    def text(self, remark: str = "") -> str:
        count = len(self._troubles)
        troubles = (f"{backlight.spec.name}: {trouble}" for backlight, trouble in self._troubles.items() if trouble)
        return "; ".join([f"{count} {self._kind}{'' if count == 1 else 's'}", *filter(None, [remark]), *troubles])

    def announce_ready(self, remark: str = "") -> None:
        self.is_ready = True
        systemd.ready(self.text(remark))

    def _on_change(self, backlight: Backlight) -> None:
        if backlight in self._troubles and self._troubles[backlight] != (trouble := _trouble(backlight)):
            self._troubles[backlight] = trouble
            if self.is_ready:
                systemd.status(self.text())
