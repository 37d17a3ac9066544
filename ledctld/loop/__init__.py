"""A few helpers over asyncio, whose loop runs on the main thread."""

from ledctld.loop.events import FdWatch, Timer, do_nothing, guarded, main_loop, on_bug, on_signal, post, reset_eventfd

__all__ = ["FdWatch", "Timer", "do_nothing", "guarded", "main_loop", "on_bug", "on_signal", "post", "reset_eventfd"]
