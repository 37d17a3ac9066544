"""Dimming after a time without input events."""

import logging

from ledctld.board.specs import IdleSpec
from ledctld.loop import Timer
from ledctld.policy.backlight import Backlight
from ledctld.sensors.input_devices import InputDevices

DIM_SECONDS = 1.0


class IdleDimmer:
    def __init__(self, spec: IdleSpec, backlight: Backlight) -> None:
        self._spec = spec
        self._backlight = backlight
        self._timer = Timer(self._dim)
        self._devices = InputDevices(spec.devices, self._wake)
        self._requests = backlight.requests
        backlight.listeners.append(self._count_requests_as_activity)
        if not backlight.idle:
            self._timer.start(spec.after)
        if not self._devices.any_open:
            backlight.log.write(
                logging.WARNING,
                "no input device can be read, so there is no idle dimming until one can; see 'backlightctl doctor'",
                event="idle",
            )

    def _dim(self) -> None:
        # With no device, nothing could ever bring the light back.
        if self._devices.any_open:
            self._backlight.set_idle(True, self._backlight.spec.transition or DIM_SECONDS)

    def _wake(self) -> None:
        self._timer.start(self._spec.after)
        self._backlight.set_idle(False, 0)

    def _count_requests_as_activity(self) -> None:
        if self._backlight.requests != self._requests:
            self._requests = self._backlight.requests
            self._wake()

    def close(self) -> None:
        self._timer.cancel()
        self._devices.close()
        self._backlight.listeners.remove(self._count_requests_as_activity)
