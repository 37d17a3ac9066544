"""The service: its name, the manager object and the set of backlight objects."""

import contextlib
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

from gi.repository import GLib

from ledctld import __version__
from ledctld.bus.backlight_object import BacklightObject, ExportedBacklight, after_unblanking
from ledctld.bus.choosing import choose_backlight
from ledctld.bus.connection import call_bus, connect, error_text, is_name_owned
from ledctld.bus.interface import Endpoint, Export, Interface, Method, Property
from ledctld.bus.setting import set_as_typed
from ledctld.errors import BusError
from ledctld.loop import post
from ledctld.loop.tasks import Flag, Job, in_background
from ledctld.names import BUS_NAME, MANAGER, OBJECT_MANAGER, ROOT_PATH, checksum

if TYPE_CHECKING:
    from ledctld.sim.board import SimulatedBoard

ALREADY_RUNNING = f"another ledctld already owns {BUS_NAME} on this bus; stop it first"
DO_NOT_QUEUE, PRIMARY_OWNER = 4, 1


def _open(bus: str) -> Any:
    """A connection to a bus on which no other ledctld runs. It blocks."""
    connection = connect(bus).con
    if is_name_owned(connection):
        connection.close_sync(None)
        raise BusError(ALREADY_RUNNING)
    return connection


def _simulator(simulation: "SimulatedBoard", backlight: ExportedBacklight) -> Interface:
    # Imported late, so that a real board does not pay for it.
    from ledctld.bus.simulator import simulator_interface

    return simulator_interface(simulation, backlight.policy.spec.name)


class Service:
    """All that the daemon has on one connection. `lost` is resolved when that connection closes."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.lost = Flag()
        self._endpoint = endpoint
        self._objects: dict[ExportedBacklight, BacklightObject] = {}
        self._root: list[Export] = []
        endpoint.connection.connect("closed", lambda *_: post(self.lost.set))
        if endpoint.connection.is_closed():
            self.lost.set()

    @classmethod
    async def connect(cls, bus: str, answering: Flag) -> "Service":
        """Calls wait until `answering` is done."""
        return cls(Endpoint(await in_background(_open, bus), answering))

    async def own_name(self) -> None:
        try:
            reply = await in_background(
                call_bus, self._endpoint.connection, "RequestName", "su", BUS_NAME, DO_NOT_QUEUE
            )
        except GLib.Error as error:
            raise BusError(
                f"may not own {BUS_NAME} ({error_text(error)}); install the bus policy, or use --bus session"
            ) from error
        if reply != PRIMARY_OWNER:
            raise BusError(ALREADY_RUNNING)

    def export_manager(
        self,
        reload: Job,
        suspend: Job,
        resume: Job,
        is_realtime: Callable[[], bool],
        board_source: Callable[[], bytes],
        warnings: Callable[[], list[str]],
        check_devices: Callable[[], None],
    ) -> None:
        """Export the root object."""
        own = Interface(
            MANAGER,
            methods={
                "Reload": Method(reload),
                "Suspend": Method(suspend),
                "Resume": Method(resume),
                "Set": Method(self._set, {"name": "s", "value": "s", "fade_ms": "x"}, "s"),
                "Toggle": Method(self._toggle, {"names": "as", "ms": "u"}, "b"),
                "GetBoardFile": Method(board_source, gives="ay"),
                "GetWarnings": Method(warnings, gives="as"),
            },
            properties={
                "Version": Property("s", lambda: __version__),
                "Realtime": Property("b", is_realtime),
                "BoardChecksum": Property("u", lambda: checksum(board_source())),
            },
        )
        standard = Interface(
            OBJECT_MANAGER,
            methods={"GetManagedObjects": Method(self._managed_objects, gives="a{oa{sa{sv}}}")},
            signals={
                "InterfacesAdded": {"object_path": "o", "interfaces_and_properties": "a{sa{sv}}"},
                "InterfacesRemoved": {"object_path": "o", "interfaces": "as"},
            },
            before_call=check_devices,
        )
        self._root = [Export(self._endpoint, ROOT_PATH, interface) for interface in (own, standard)]

    @property
    def _by_name(self) -> dict[str, ExportedBacklight]:
        return {backlight.policy.spec.name: backlight for backlight in self._objects}

    async def _set(self, name: str, value: str, fade_ms: int) -> str:
        known = self._by_name
        backlight = known[choose_backlight(known, name or None)]
        return await set_as_typed(backlight.policy, self._objects[backlight].properties, value, fade_ms)

    async def _toggle(self, names: list[str], ms: int) -> bool:
        known = self._by_name
        policies = [known[choose_backlight(known, name)].policy for name in dict.fromkeys(names or known)]
        first, *others = (policy.controls for policy in policies)
        return await after_unblanking(policies, lambda seconds: first.toggle(seconds, others), ms)

    def _managed_objects(self) -> dict[str, dict[str, dict[str, Any]]]:
        return {each.path: each.interfaces() for each in self._objects.values()}

    def export_backlights(self, backlights: Collection[ExportedBacklight], simulation: "SimulatedBoard | None") -> None:
        """Make the objects on the bus match `backlights`. Does nothing before `export_manager`."""
        if not self._root:
            return
        manager, object_manager = self._root
        for gone in self._objects.keys() - set(backlights):
            removed = self._objects.pop(gone)
            removed.close()
            object_manager.emit("InterfacesRemoved", removed.path, list(removed.interfaces()))
        for backlight in backlights:
            if backlight not in self._objects:
                extras = [_simulator(simulation, backlight)] if simulation else []
                added = self._objects[backlight] = BacklightObject(self._endpoint, backlight, extras)
                object_manager.emit("InterfacesAdded", added.path, added.interfaces())
        manager.publish_changes()

    def flush(self) -> None:
        """Block until GDBus's own thread has sent what is queued. A lost connection has nothing to send."""
        with contextlib.suppress(GLib.Error):
            self._endpoint.connection.flush_sync(None)

    def close(self) -> None:
        self.export_backlights([], None)
        for export in self._root:
            export.close()
        self._endpoint.connection.close(None, None, None)
