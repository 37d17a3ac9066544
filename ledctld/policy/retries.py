"""Automatic retries after an `io` or `timing` fault, because nobody can request a retry on a dark screen."""

from collections.abc import Callable

from ledctld.loop.clock import doubled
from ledctld.policy.core import PolicyCore

FIRST_WAIT_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 60.0
RETRIED_KINDS = frozenset({"io", "timing"})


class Retries:
    """Calls `attempt` while such a fault is active, and doubles the wait each time."""

    def __init__(self, policy: PolicyCore, attempt: Callable[[], None]) -> None:
        self._policy, self._attempt = policy, attempt
        self._tries = 0
        self._tried_at = 0.0
        self._timer = policy.clock.timer(self._try_again)
        policy.listeners.append(self._update_timer)

    def _update_timer(self) -> None:
        if RETRIED_KINDS.isdisjoint(self._policy.faults.kinds):
            self._timer.cancel()
        elif not self._timer.running:
            # A fault that returns soon continues the back-off. After a long time, the back-off starts again.
            if self._policy.clock.now() - self._tried_at > LONGEST_WAIT_SECONDS:
                self._tries = 0
            self._timer.start(doubled(FIRST_WAIT_SECONDS, self._tries, LONGEST_WAIT_SECONDS))

    def _try_again(self) -> None:
        self._tries, self._tried_at = self._tries + 1, self._policy.clock.now()
        self._attempt()
        self._update_timer()

    def close(self) -> None:
        self._policy.listeners.remove(self._update_timer)
        self._timer.cancel()
