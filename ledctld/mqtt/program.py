"""The ledctld-mqtt command. Any signal may end it, since the broker then says that the lights are unavailable."""

import argparse
import os
import signal
from pathlib import Path
from typing import NoReturn

from ledctld import __version__, advice
from ledctld.bus.client import Client
from ledctld.errors import BusError, LedctldError
from ledctld.log import end_process, set_up_logging
from ledctld.loop import main_loop, on_bug
from ledctld.loop.glib import gio_loaded
from ledctld.loop.tasks import Flag, first_of, run_loop, spawn
from ledctld.mqtt.bridge import Bridge
from ledctld.mqtt.settings import load_settings

DEFAULT_FILE = Path("/etc/ledctld/mqtt.yaml")


async def _serve(config: Path, bus: str) -> None:
    settings = load_settings(config)
    await gio_loaded()
    Bridge(settings, Client(bus, may_start=False), (lost := Flag()).set)
    await lost
    raise BusError("the connection to the bus was lost")


def main(argv: list[str] | None = None) -> NoReturn:
    parser = argparse.ArgumentParser(prog="ledctld-mqtt", description="Offer ledctld's backlights to Home Assistant.")
    parser.add_argument("--config", type=Path, default=DEFAULT_FILE, metavar="FILE", help="the settings (%(default)s)")
    parser.add_argument("--bus", default="system", metavar="system|session|ADDRESS", help="the bus (%(default)s)")
    parser.add_argument("--version", action="version", version=f"ledctld-mqtt {__version__}")
    arguments = parser.parse_args(argv)
    advice.bus = arguments.bus
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    set_up_logging()
    on_bug(main_loop().stop)
    run_loop(first_of(serving := spawn(_serve(arguments.config, arguments.bus))))
    error = serving.exception() if serving.done() else None
    end_process(error.exit_code if isinstance(error, LedctldError) else os.EX_SOFTWARE, str(error or ""))
