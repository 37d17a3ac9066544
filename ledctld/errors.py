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


class UnknownNameError(InvalidRequestError):
    """No backlight has the name, or one like it."""


class NotSupportedError(LedctldError):
    """The board file does not provide for the request."""


class FaultActiveError(LedctldError):
    """The cause of a fault remains."""


class PowerCycleNeededError(LedctldError):
    """The chip has latched off, and there is no supply line to restart it with."""


class CannotMeasureError(LedctldError):
    """`backlightctl verify` has no sound recording to judge. That says nothing about the board."""
