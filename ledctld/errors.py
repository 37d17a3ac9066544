"""Errors that reach a user. Each message is a whole sentence naming the cause."""

import os
from typing import Self


class LedctldError(Exception):
    """A failure that is shown as a sentence and not as a traceback. ledctld exits with `exit_code` for it."""

    exit_code = os.EX_UNAVAILABLE

    def prefixed(self, subject: str) -> Self:
        """The same kind of error, with what it is about in front of its message."""
        return type(self)(f"{subject}: {self}")


class BoardError(LedctldError):
    """A bad board file: one FILE:LINE message a line."""

    exit_code = os.EX_CONFIG


class NoBoardError(BoardError):
    """The board file describes no backlight."""


class HardwareError(LedctldError):
    """A chip, line or channel cannot be had."""

    # The pin in words, and its FILE:LINE, where they are known.
    pin = where = ""

    def located(self) -> Self:
        """The same error, with the pin's FILE:LINE before it."""
        return self.prefixed(self.where) if self.where else self


class TwoJobsError(HardwareError):
    """Two entries of the board file turn out to mean the same pin."""


class AmbiguousError(HardwareError):
    """Several devices fit what the board file says."""


class UnfitError(HardwareError, BoardError):
    """The board file asks for what this machine must not or cannot do. Waiting does not mend that."""

    exit_code = os.EX_CONFIG


class AccessError(HardwareError):
    """A device is there, but this user may not open it."""

    exit_code = os.EX_NOPERM


class StuckError(HardwareError):
    """A light could not be turned off."""

    exit_code = os.EX_IOERR


class BusError(LedctldError):
    """The bus or the name on it cannot be had."""


class StoppingError(LedctldError):
    """The daemon was told to stop meanwhile."""


class InvalidRequestError(LedctldError):
    """A value out of range. Nothing was changed."""


class NotSupportedError(LedctldError):
    """The board file does not provide for the request."""


class FaultActiveError(LedctldError):
    """The cause of a fault remains."""


class PowerCycleNeededError(LedctldError):
    """The chip has latched off, and there is no supply line to restart it with."""


class CannotMeasureError(LedctldError):
    """`backlightctl verify` has no sound recording to judge. That says nothing about the board."""


class WriteError(Exception):
    """A write to a device failed. It reaches the user as a fault, whose `kind` is io or timing."""

    def __init__(self, kind: str, cause: str, device_is_gone: bool = False, device_is_in_doubt: bool = False) -> None:
        super().__init__(cause)
        self.kind, self.cause = kind, cause
        # The device was removed or has lost its set-up, so its pins must be claimed again.
        self.device_is_gone = device_is_gone
        # The device did not answer a read. The device may have lost its set-up by the time it answers again.
        self.device_is_in_doubt = device_is_in_doubt
