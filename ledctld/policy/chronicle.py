"""Telling the fault history what happens to one backlight."""

from ledctld.loop import do_nothing
from ledctld.policy.core import PolicyCore
from ledctld.store.history import History


class Chronicle:
    """`last_end` is what has ended the faults of the last run that do not stand now: crash, restart or reboot."""

    def __init__(self, policy: PolicyCore, history: History, last_end: str) -> None:
        self._policy, self._history, self._name = policy, history, policy.spec.name
        self._celsius: float | None = None
        # A failed device shows no level any more by the time that its fault is known.
        self._last_level = 0
        self._end(last_end)
        policy.faults.on_begin, policy.faults.on_end = self._begin, self._end
        policy.listeners.append(self._note_level)

    def _note_level(self) -> None:
        self._last_level = self._policy.actual
        self._history.set_lit(self._name, self._last_level > 0)

    def note_temperature(self, celsius: float | None) -> None:
        self._celsius = celsius
        if celsius is not None:
            self._history.note_temperature(self._name, celsius)

    def _begin(self, kind: str, line: str) -> None:
        self._history.begin(self._name, kind, line, self._policy.actual or self._last_level, self._celsius)

    def _end(self, how: str) -> None:
        self._history.end(self._name, how, lambda fault: self._policy.faults.stands(fault.kind, fault.line))

    def close(self) -> None:
        """The faults that stand stay open, since the next run may take them over."""
        self._policy.faults.on_begin = self._policy.faults.on_end = do_nothing
        self._policy.listeners.remove(self._note_level)
        self._history.set_lit(self._name, False)
