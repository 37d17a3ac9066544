"""The service: its name, the manager object and the set of backlight objects."""

from collections.abc import Callable
from typing import Any

from gi.repository import GLib

from ledctld import __version__
from ledctld.bus.backlight import BacklightObject
from ledctld.bus.connection import connect, error_text
from ledctld.bus.interface import Export, Interface, Method, Property
from ledctld.bus.simulator import simulator_interface
from ledctld.errors import BusError
from ledctld.names import BUS_NAME, MANAGER, OBJECT_MANAGER, ROOT_PATH
from ledctld.policy.backlight import Backlight
from ledctld.sim.board import SimulatedBoard

ALREADY_RUNNING = f"another ledctld already owns {BUS_NAME} on this bus; stop it first"


class Service:
    def __init__(self, bus: str, on_lost: Callable[[], None]) -> None:
        self._bus = connect(bus)
        self._connection = self._bus.con
        self._connection.connect("closed", lambda *_: on_lost())
        self._objects: dict[Backlight, tuple[BacklightObject, list[Export]]] = {}
        # Asked before any pin is touched. The name itself is taken once the objects exist.
        if self._bus.dbus.NameHasOwner(BUS_NAME):
            raise BusError(ALREADY_RUNNING)

    def own_name(self) -> None:
        try:
            self._bus.request_name(BUS_NAME, allow_replacement=False)
        except RuntimeError as error:
            raise BusError(ALREADY_RUNNING) from error
        except GLib.Error as error:
            raise BusError(
                f"may not own {BUS_NAME} ({error_text(error)}); install the bus policy, or use --bus session"
            ) from error

    def export_manager(self, is_realtime: Callable[[], bool], reload: Callable[[], None]) -> None:
        manager = Interface(
            MANAGER,
            methods={"Reload": Method(reload)},
            properties={"Version": Property("s", lambda: __version__), "Realtime": Property("b", is_realtime)},
        )
        object_manager = Interface(
            OBJECT_MANAGER,
            methods={"GetManagedObjects": Method(self._managed_objects, gives="a{oa{sa{sv}}}")},
            signals={
                "InterfacesAdded": {"object_path": "o", "interfaces_and_properties": "a{sa{sv}}"},
                "InterfacesRemoved": {"object_path": "o", "interfaces": "as"},
            },
        )
        self._manager = Export(self._connection, ROOT_PATH, manager)
        self._object_manager = Export(self._connection, ROOT_PATH, object_manager)

    def _interfaces(self, backlight: Backlight) -> dict[str, dict[str, Any]]:
        main, extras = self._objects[backlight]
        interfaces = [export.interface for export in (main.export, *extras)]
        return {interface.name: interface.packed(interface.read()) for interface in interfaces}

    def _managed_objects(self) -> dict[str, dict[str, dict[str, Any]]]:
        return {main.path: self._interfaces(backlight) for backlight, (main, _) in self._objects.items()}

    def export_backlights(self, backlights: dict[str, Backlight], simulation: SimulatedBoard | None) -> None:
        """Make the objects on the bus match `backlights`."""
        for gone in self._objects.keys() - backlights.values():
            names = list(self._interfaces(gone))
            main, extras = self._objects.pop(gone)
            main.close()
            for export in extras:
                export.close()
            self._object_manager.emit("InterfacesRemoved", main.path, names)
        for name, backlight in backlights.items():
            if backlight not in self._objects:
                main = BacklightObject(self._connection, backlight)
                extras = (
                    [Export(self._connection, main.path, simulator_interface(simulation, name))] if simulation else []
                )
                self._objects[backlight] = (main, extras)
                self._object_manager.emit("InterfacesAdded", main.path, self._interfaces(backlight))
        self._manager.publish_changes()
