"""The ledctld command. It imports only what the mode at hand needs, because imports delay the first light."""

import argparse
import gc
import os
import signal
import sys
from pathlib import Path
from typing import NoReturn

from ledctld import __version__, advice
from ledctld.cli.streams import escape_control_characters
from ledctld.errors import BoardError, LedctldError
from ledctld.names import DEFAULT_BOARD_FILE

DEFAULT_STATE_DIR = Path("/var/lib/ledctld")


def _parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="ledctld", description="Drive LED backlights on GPIO lines, over D-Bus.")
    parser.add_argument("--config", type=Path, metavar="FILE", help=f"the board file ({DEFAULT_BOARD_FILE})")
    parser.add_argument("--bus", default="system", metavar="system|session|ADDRESS", help="the bus (%(default)s)")
    parser.add_argument("--state-dir", type=Path, metavar="DIR", help=f"for saved levels ({DEFAULT_STATE_DIR})")
    parser.add_argument("--wait-for-bus", action="store_true", help="run with no bus, and join it whenever it is there")
    parser.add_argument("--trace", type=Path, metavar="FILE.vcd", help="record every output's edges")
    parser.add_argument("--version", action="version", version=f"ledctld {__version__}")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--simulate", action="store_true", help="drive chip models in place of pins")
    mode.add_argument("--check", nargs="?", const="", metavar="FILE", help="check the board file, describe it and exit")
    mode.add_argument("--detect", action="store_true", help="print a board file for the kernel's backlights and exit")
    mode.add_argument("--park", action="store_true", help="drive every output to its off state and exit")
    arguments = parser.parse_args(argv)
    # A script may add --check or --park to the daemon's whole command line, so --bus and the like are no mistake.
    if arguments.trace and (arguments.check is not None or arguments.detect or arguments.park):
        parser.error("--trace cannot be used here, since no daemon is started")
    if arguments.config and arguments.detect:
        parser.error("--config cannot be used here, since --detect only prints; send its output to the file with >>")
    if arguments.config and arguments.check and Path(arguments.check) != arguments.config:
        parser.error("--config cannot be used here, since --check names another file")
    arguments.config = Path(arguments.check or arguments.config or DEFAULT_BOARD_FILE)
    return arguments


def check(path: Path) -> None:
    """Print a board file's warnings and a summary. Raises BoardError for a bad file."""
    from ledctld.board.reader import load_board
    from ledctld.diagnose.examine import examine
    from ledctld.diagnose.summary import summary
    from ledctld.finding import PROBLEM
    from ledctld.hw.gpio.gpio_chips import LineNames
    from ledctld.hw.linux import LinuxBackend

    backlights, findings = examine(load_board(path, LineNames()), LinuxBackend())
    if problems := [str(finding) for finding in findings if finding.severity == PROBLEM]:
        raise BoardError("\n".join(problems))
    for finding in findings:
        print(finding, file=sys.stderr)
    print(summary(backlights))


def _park(path: Path) -> None:
    """Turn off every backlight in this board file, with no daemon."""
    from ledctld.board.reader import load_board, read_bytes
    from ledctld.board.salvage import parse_running_board
    from ledctld.daemon.park import park, park_after_crash
    from ledctld.hw.gpio.gpio_chips import LineNames
    from ledctld.hw.linux import LinuxBackend
    from ledctld.store.boot_record import RUNNING_BOARD, BootRecord

    if path.name == RUNNING_BOARD:
        park_after_crash(parse_running_board(read_bytes(path), str(path), LineNames()), BootRecord(path.parent))
    else:
        board = load_board(path, LineNames())
        LinuxBackend().require_fit(board, board.backlights.values())
        park(board)


def _complaint(error: LedctldError) -> str:
    """A board file's errors begin with FILE:LINE, as a compiler's do, so that an editor can jump to them."""
    return str(error) if isinstance(error, BoardError) else f"ledctld: {error}"


def _directory_from_systemd(variable: str) -> Path | None:
    return Path(os.environ[variable]) if variable in os.environ else None


def _serve(arguments: argparse.Namespace) -> NoReturn:
    """Run the daemon until it stops, and exit."""
    # Imports make no garbage, and looking for it would delay the light. The daemon turns this on again.
    gc.disable()
    # The daemon has no network. asyncio does without ssl, which would delay the light and stay in locked memory.
    sys.modules["ssl"] = None  # type: ignore[assignment]
    from ledctld.daemon import systemd
    from ledctld.daemon.process import Daemon, Options
    from ledctld.log import end_process, set_up_logging

    set_up_logging()
    advice.bus = arguments.bus
    # A simulation must not overwrite the real board's levels unless it is told to.
    state_dir = arguments.state_dir or (None if arguments.simulate else DEFAULT_STATE_DIR)
    options = Options(
        config=arguments.config,
        bus=arguments.bus,
        state_dir=state_dir,
        runtime_dir=_directory_from_systemd("RUNTIME_DIRECTORY") or state_dir,
        simulate=arguments.simulate,
        trace=arguments.trace,
        wait_for_bus=arguments.wait_for_bus,
        cache_dir=_directory_from_systemd("CACHE_DIRECTORY"),
    )
    exit_code, last_words = os.EX_OK, ""
    try:
        Daemon(options).run()
    except LedctldError as error:
        systemd.status(str(error))
        exit_code, last_words = error.exit_code, _complaint(error)
    systemd.outbox.drain()
    end_process(exit_code, last_words)


def main(argv: list[str] | None = None) -> int:
    escape_control_characters()
    arguments = _parse_arguments(argv)
    try:
        if arguments.detect or arguments.check is not None:
            # As in any other tool, a reader that goes away ends it quietly.
            signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        if arguments.detect:
            from ledctld.diagnose.detect import detect

            print(detect())
        elif arguments.check is not None:
            check(arguments.config)
        elif arguments.park:
            _park(arguments.config)
        else:
            _serve(arguments)
    except LedctldError as error:
        print(_complaint(error), file=sys.stderr)
        return error.exit_code
    return os.EX_OK
