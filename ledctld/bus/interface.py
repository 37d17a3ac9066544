"""Exporting an interface from a table of members.

pydbus's own publishing emits no PropertiesChanged, misnames errors and leaks on each
call, so objects are registered on its connection directly.
"""

import logging
import threading
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple

from gi.repository import Gio, GLib

from ledctld import errors
from ledctld.loop import guarded, post
from ledctld.loop.tasks import Flag, detach
from ledctld.names import PROPERTIES
from ledctld.policy.animation import MAX_PATTERN_STEPS

log = logging.getLogger("ledctld")
FAILED = "org.freedesktop.DBus.Error.Failed"


class _GoneError(errors.LedctldError):
    """An object was removed while a call to it was on its way from GLib's thread."""


ERROR_NAMES: dict[type[Exception], str] = {
    _GoneError: "org.freedesktop.DBus.Error.UnknownMethod",
    errors.InvalidRequestError: "org.freedesktop.DBus.Error.InvalidArgs",
    errors.NotSupportedError: "org.freedesktop.DBus.Error.NotSupported",
    errors.FaultActiveError: "io.ledctld1.Error.FaultActive",
    errors.PowerCycleNeededError: "io.ledctld1.Error.PowerCycleNeeded",
    errors.BoardError: "io.ledctld1.Error.BadBoardFile",
    errors.HardwareError: "io.ledctld1.Error.Hardware",
}

Variant = GLib.Variant
# PyGObject's general Variant() and unpack() take ten times as long as these.
_PACK = {
    "u": Variant.new_uint32,
    "t": Variant.new_uint64,
    "d": Variant.new_double,
    "b": Variant.new_boolean,
    "s": Variant.new_string,
    "as": Variant.new_strv,
    "a{su}": partial(Variant, "a{su}"),
    "a{s(xu)}": partial(Variant, "a{s(xu)}"),
}
_UNPACK = {"u": Variant.get_uint32, "i": Variant.get_int32, "d": Variant.get_double, "b": Variant.get_boolean}
_ENTRY_TYPE = GLib.VariantType("{sv}")
_NO_NAMES = Variant("as", [])
# Held from when GLib's thread hands a call over until the main loop has begun that call. So calls stay in order, and a
# flood waits in GLib and not in front of a fault, a fade or the watchdog.
_next_call = threading.Lock()


class _Call(NamedTuple):
    sender: str
    interface: str
    member: str
    arguments: Any
    invocation: Any


@dataclass(frozen=True)
class Endpoint:
    """A connection on which objects are exported."""

    connection: Any
    # Calls wait for this.
    answering: Flag


@dataclass(frozen=True)
class Method:
    """A D-Bus method. If `call` gives a coroutine, the reply waits for it."""

    call: Callable[..., Any]
    # Argument names to their signatures.
    takes: Mapping[str, str] = field(default_factory=dict)
    gives: str = ""
    takes_sender: bool = False


@dataclass(frozen=True)
class Property:
    """One property: its D-Bus type, and how to read it and, if it is writable, to write it."""

    signature: str
    get: Callable[[], Any]
    set: Callable[[Any], None] | None = None


@dataclass(frozen=True)
class Interface:
    """A table of members, from which both the calls and the introspection are served."""

    name: str
    methods: Mapping[str, Method] = field(default_factory=dict)
    properties: Mapping[str, Property] = field(default_factory=dict)
    signals: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # Runs before each call, a read included.
    before_call: Callable[[], None] = lambda: None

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
    # Before unpacking, which would hold up the main loop. A pattern is the longest list that any call takes.
    if signature.startswith("a") and (count := value.n_children()) > MAX_PATTERN_STEPS:
        raise errors.InvalidRequestError(f"the list has {count} steps; {MAX_PATTERN_STEPS} are allowed")
    return _UNPACK.get(signature, Variant.unpack)(value)


def _error_name(error: Exception) -> str:
    return next((name for kind, name in ERROR_NAMES.items() if isinstance(error, kind)), FAILED)


class Export:
    """An interface at a path, until it is closed."""

    def __init__(self, endpoint: Endpoint, path: str, interface: Interface) -> None:
        self.interface = interface
        connection = self._connection = endpoint.connection
        self._answering = endpoint.answering
        self._path, self._is_closed = path, False
        self._published = interface.read()
        self._packed_name = Variant.new_string(interface.name)
        # Before GLib 2.84, the only way to register gives each invocation a reference too many.
        register = getattr(connection, "register_object_with_closures2", None)
        self._must_unref = register is None
        info = _introspection(interface.xml()).interfaces[0]
        self._id = (register or connection.register_object)(path, info, self._on_call, None, None)

    def _on_call(
        self, _connection: Any, sender: str, _path: str, interface: str, member: str, arguments: Any, invocation: Any
    ) -> None:
        """On GLib's thread."""
        _next_call.acquire()
        post(self._begin, _Call(sender, interface, member, arguments, invocation))

    def _begin(self, call: _Call) -> None:
        if not self._answering.done():
            return self._answering.add_done_callback(lambda _: self._begin(call))
        try:
            result = self._carry_out(call)
        except Exception as error:
            result = error
        if isinstance(result, Coroutine):
            detach(self._finish(call, result))
        else:
            _next_call.release()
            self._reply(call, result)
        return None

    async def _finish(self, call: _Call, work: Coroutine[Any, Any, Any]) -> None:
        # Only now, so that no later call overtakes this one.
        _next_call.release()
        try:
            result = await work
        except Exception as error:
            result = error
        self._reply(call, result)

    def _carry_out(self, call: _Call) -> Any:
        if self._is_closed:
            raise _GoneError("the object has been removed")
        guarded(self.interface.before_call)
        if call.interface == PROPERTIES:
            return self._call_on_property(call.member, call.arguments)
        method = self.interface.methods[call.member]
        values = [
            _unpack(call.arguments.get_child_value(index), kind) for index, kind in enumerate(method.takes.values())
        ]
        return method.call(call.sender, *values) if method.takes_sender else method.call(*values)

    def _reply(self, call: _Call, result: Any) -> None:
        """`result` is a method's value, a packed reply about properties, or an exception."""
        try:
            if isinstance(result, Exception):
                raise result
            if call.interface != PROPERTIES:
                gives = self.interface.methods[call.member].gives
                result = Variant(f"({gives})", (result,)) if gives else None
            call.invocation.return_value(result)
        except Exception as error:
            if not isinstance(error, errors.LedctldError):
                log.exception("internal error in %s", call.member)
            call.invocation.return_dbus_error(_error_name(error), str(error).encode(errors="replace").decode())
            # Or the error, its frames and the invocation would keep each other alive.
            error.__traceback__ = None
        if self._must_unref:
            call.invocation._unref()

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
        self._is_closed = True
        self._connection.unregister_object(self._id)
