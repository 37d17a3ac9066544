"""The main loop: timers, descriptors, and waiting that never blocks it."""

from ledctld.loop.events import FdWatch, Mailbox, MainLoop, Timer, do_nothing, guarded, join_glib, on_bug, reset_eventfd

__all__ = ["FdWatch", "Mailbox", "MainLoop", "Timer", "do_nothing", "guarded", "join_glib", "on_bug", "reset_eventfd"]
