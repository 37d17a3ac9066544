"""The real hardware. Each kind of output is imported on first use, to keep the start quick."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ledctld.board import header
from ledctld.board.specs import BacklightSpec, Board
from ledctld.errors import HardwareError, UnfitError
from ledctld.hw import sysfs
from ledctld.hw.backend import Addresses, InputLine, errors_about
from ledctld.hw.gpio.lines import GpioKind
from ledctld.hw.kind import Kind
from ledctld.hw.owners import pwm_blocks
from ledctld.hw.owners.pin_owners import Clash, PinOwners, has_driver
from ledctld.hw.owners.tree_claims import TreeClaims
from ledctld.wiring import Line, Pin, SenseLine

# It exists while udev has events to handle, such as those that load drivers at boot.
UDEV_QUEUE = "run/udev/queue"


@contextmanager
def _explaining_os_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise HardwareError(f"cannot look at {error.filename or 'the GPIO chips'}: {error.strerror}") from error


def _off_header(pin: Pin) -> Clash | None:
    """Only a Compute Module brings out the other GPIOs. Elsewhere they run the SD card, the radio and the like."""
    is_off_header = pin.gpio is not None and not header.pin_number(pin.gpio)
    if is_off_header and (model := pwm_blocks.model()).startswith("Raspberry Pi") and "Compute Module" not in model:
        return Clash(f"GPIO{pin.gpio} is not on this Pi's header", "name the pin that the wire is on")
    return None


def _how_to_force(pin: Pin) -> str:
    if isinstance(pin, Line) and pin.gpio is not None:
        return f"write {{name: GPIO{pin.gpio}, {'active-low: true, ' * pin.active_low}force: true}}"
    return "add 'force: true' in its braces"


class LinuxBackend:
    """Implements Backend, where each method is documented."""

    def __init__(self) -> None:
        self._gpio = GpioKind()
        self._kinds: dict[str, Kind[Any]] = {Line.kind: self._gpio}
        # The device tree is read once for each board file.
        self._tree: tuple[Board, TreeClaims] | None = None

    def kind_of(self, pin: Pin) -> Kind[Any]:
        if pin.kind not in self._kinds:
            self._kinds.setdefault(pin.kind, import_module(f"ledctld.hw.{pin.kind}").KIND())
        return self._kinds[pin.kind]

    def _owners(self, board: Board) -> PinOwners:
        if not (tree := self._tree) or tree[0] is not board:
            tree = self._tree = board, TreeClaims()
        return PinOwners(tree[1])

    def objection(self, pin: Pin, spec: BacklightSpec, board: Board) -> Clash | None:
        """Why the backlight must not use this pin on this machine. It holds whichever drivers have loaded so far."""
        if spec.driver.fails_lit:
            return None
        kind, owners = self.kind_of(pin), self._owners(board)
        if not pin.is_forced:
            owner = kind.owner(pin, owners)
            if doubt := owners.clash(pin, owner, board.pins) if owner else _off_header(pin):
                return doubt._replace(cure=f"{doubt.cure}; to use this pin all the same, {_how_to_force(pin)}")
        return kind.objection(pin, spec, owners)

    def require_fit(self, board: Board, specs: Iterable[BacklightSpec]) -> None:
        objections = ((pin, self.objection(pin, spec, board)) for spec in specs for pin in spec.pins)
        with _explaining_os_errors():
            if errors := dict.fromkeys(f"{pin.where}: {objection}" for pin, objection in objections if objection):
                raise UnfitError("\n".join(errors))

    def _require_drivers_first(self, pin: Pin, board: Board) -> None:
        """The last to ask gets a pin's function, and the first its line. So a forced pin's driver always asks first."""
        owner = self.kind_of(pin).owner(pin, self._owners(board)) if pin.is_forced else None
        if owner and not has_driver(owner) and (sysfs.SYSFS.parent / UDEV_QUEUE).exists():
            raise HardwareError(f"udev may be about to load the driver that has {pin.identity}; try again in a moment")

    def locate_pins(self, board: Board, specs: Iterable[BacklightSpec]) -> Addresses:
        addresses: Addresses = {}
        specs, board_pins = list(specs), board.pins
        with _explaining_os_errors():
            if any(spec.sense or spec.driver.wiring.lines for spec in specs):
                self._gpio.rescan()
            self.require_fit(board, specs)
            for spec in specs:
                for pin in spec.pins:
                    with errors_about(pin):
                        self._require_drivers_first(pin, board)
                        addresses[pin] = self.kind_of(pin).locate(pin, board_pins)
                for group in filter(None, (spec.driver.wiring.select, spec.driver.wiring.signal_lines)):
                    with errors_about(group[0]):
                        self._gpio.find_on_one_chip(group)
        return addresses

    def request_input(self, sensed: SenseLine) -> InputLine:
        with errors_about(sensed.line):
            return self._gpio.request_input(sensed)
