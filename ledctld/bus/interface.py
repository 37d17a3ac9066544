"""Exporting an interface from a table of members.

pydbus's own publishing emits no PropertiesChanged, misnames errors and leaks on each
call, so objects are registered on its connection directly.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from gi.repository import Gio, GLib

from ledctld import errors
from ledctld.names import PROPERTIES

FAILED = "org.freedesktop.DBus.Error.Failed"
ERROR_NAMES: dict[type[Exception], str] = {
    errors.InvalidRequestError: "org.freedesktop.DBus.Error.InvalidArgs",
    errors.NotSupportedError: "org.freedesktop.DBus.Error.NotSupported",
    errors.FaultActiveError: "io.ledctld1.Error.FaultActive",
    errors.PowerCycleNeededError: "io.ledctld1.Error.PowerCycleNeeded",
    errors.BoardError: "io.ledctld1.Error.BadBoardFile",
    errors.HardwareError: "io.ledctld1.Error.Hardware",
    errors.AccessError: "io.ledctld1.Error.Hardware",
}

Variant = GLib.Variant
# PyGObject's general Variant() and unpack() take ten times as long as these.
_PACK = {"u": Variant.new_uint32, "d": Variant.new_double, "b": Variant.new_boolean, "s": Variant.new_string}
_UNPACK = {"u": Variant.get_uint32, "i": Variant.get_int32, "d": Variant.get_double, "b": Variant.get_boolean}
_ENTRY_TYPE = GLib.VariantType("{sv}")
_NO_NAMES = Variant("as", [])

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Method:
    call: Callable[..., Any]
    # Argument names to their signatures.
    takes: Mapping[str, str] = field(default_factory=dict)
    gives: str = ""


@dataclass(frozen=True)
class Property:
    signature: str
    get: Callable[[], Any]
    set: Callable[[Any], None] | None = None


@dataclass(frozen=True)
class Interface:
    name: str
    methods: Mapping[str, Method] = field(default_factory=dict)
    properties: Mapping[str, Property] = field(default_factory=dict)
    signals: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def xml(self) -> str:
        def arguments(signatures: Mapping[str, str], attribute: str = "") -> str:
            return "".join(f'<arg name="{name}" type="{kind}"{attribute}/>' for name, kind in signatures.items())

        members = [f'<signal name="{name}">{arguments(takes)}</signal>' for name, takes in self.signals.items()]
        for name, method in self.methods.items():
            result = arguments({"result": method.gives}, ' direction="out"') if method.gives else ""
            members.append(f'<method name="{name}">{arguments(method.takes)}{result}</method>')
        for name, entry in self.properties.items():
            members.append(
                f'<property name="{name}" type="{entry.signature}" access="{"readwrite" if entry.set else "read"}"/>'
            )
        return f'<node><interface name="{self.name}">{"".join(members)}</interface></node>'

    def read(self) -> dict[str, Any]:
        return {name: entry.get() for name, entry in self.properties.items()}

    def packed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: _PACK[self.properties[name].signature](value) for name, value in values.items()}


@cache
def _introspection(xml: str) -> Any:
    return Gio.DBusNodeInfo.new_for_xml(xml)


def _unpack(value: Any, signature: str) -> Any:
    return _UNPACK.get(signature, Variant.unpack)(value)


class Export:
    """An interface at a path, until it is closed."""

    def __init__(self, connection: Any, path: str, interface: Interface) -> None:
        self.interface = interface
        self._connection = connection
        self._path = path
        self._published = interface.read()
        self._packed_name = Variant.new_string(interface.name)
        # Before GLib 2.84, the only way to register gives each invocation a reference too many.
        register = getattr(connection, "register_object_with_closures2", None)
        self._must_unref = register is None
        info = _introspection(interface.xml()).interfaces[0]
        self._id = (register or connection.register_object)(path, info, self._on_call, None, None)

    def _on_call(
        self, _connection: Any, _sender: str, _path: str, interface: str, member: str, arguments: Any, invocation: Any
    ) -> None:
        try:
            handle = self._call_on_property if interface == PROPERTIES else self._call_method
            invocation.return_value(handle(member, arguments))
        except Exception as error:
            if not isinstance(error, errors.LedctldError):
                log.exception("internal error in %s", member)
            text = str(error).encode(errors="replace").decode()
            invocation.return_dbus_error(ERROR_NAMES.get(type(error), FAILED), text)
        if self._must_unref:
            invocation._unref()

    def _call_method(self, member: str, arguments: Any) -> Any:
        method = self.interface.methods[member]
        result = method.call(
            *[_unpack(arguments.get_child_value(i), kind) for i, kind in enumerate(method.takes.values())]
        )
        return Variant(f"({method.gives})", (result,)) if method.gives else None

    def _call_on_property(self, member: str, arguments: Any) -> Any:
        """GDBus has already checked the property's name, type and access."""
        if member == "GetAll":
            return Variant("(a{sv})", (self.interface.packed(self.interface.read()),))
        entry = self.interface.properties[arguments.get_child_value(1).get_string()]
        if member == "Get":
            return Variant.new_tuple(Variant.new_variant(_PACK[entry.signature](entry.get())))
        assert entry.set
        entry.set(_unpack(arguments.get_child_value(2).get_variant(), entry.signature))
        return None

    def _send(self, interface: str, member: str, arguments: Any) -> None:
        try:
            self._connection.emit_signal(None, self._path, interface, member, arguments)
        except GLib.Error:
            # The bus is gone, and the daemon is about to hear of it.
            return

    def emit(self, member: str, *arguments: Any) -> None:
        signature = "".join(self.interface.signals[member].values())
        self._send(self.interface.name, member, Variant(f"({signature})", arguments))

    def publish_changes(self) -> bool:
        """Emit PropertiesChanged for what differs from the last time, and say whether anything did."""
        previous, self._published = self._published, self.interface.read()
        changed = {name: value for name, value in self._published.items() if value != previous[name]}
        if changed:
            entries = [
                Variant.new_dict_entry(Variant.new_string(name), Variant.new_variant(value))
                for name, value in self.interface.packed(changed).items()
            ]
            body = Variant.new_tuple(self._packed_name, Variant.new_array(_ENTRY_TYPE, entries), _NO_NAMES)
            self._send(PROPERTIES, "PropertiesChanged", body)
        return bool(changed)

    def close(self) -> None:
        self._connection.unregister_object(self._id)
