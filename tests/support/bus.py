"""A private dbus-daemon, and a client on it."""

import json
import subprocess
import time

from gi.repository import Gio, GLib

from ledctld.loop import main_loop

NAME = "io.ledctld1"
ROOT = "/io/ledctld1"
BACKLIGHT = "io.ledctld1.Backlight"
PROPERTIES = "org.freedesktop.DBus.Properties"
WRITABLE = {"Brightness": "u", "Percent": "d", "Powered": "b", "Auto": "b"}
PATIENCE = 30


def pump():
    """A turn of both loops, for the parts that a test runs in its own process."""
    main_loop().call_soon(main_loop().stop)
    main_loop().run_forever()
    while GLib.MainContext.default().iteration(False):
        pass


def eventually(probe, expected=True):
    """Wait for `probe()` to equal `expected`. The limit only ends a test that has already failed."""
    deadline = time.monotonic() + PATIENCE
    while (seen := probe()) != expected:
        assert time.monotonic() < deadline, f"still {seen!r}, not {expected!r}"
        time.sleep(0.003)
        pump()


class RemoteError(Exception):
    def __init__(self, error):
        super().__init__(error.message)
        self.name = Gio.DBusError.get_remote_error(error)


def try_to_clear(light):
    """True, or the error's name. To be repeated: a line's change may arrive after the call."""
    try:
        light.call("ClearFault")
    except RemoteError as error:
        return error.name
    return True


class Client:
    def __init__(self, address):
        flags = Gio.DBusConnectionFlags.AUTHENTICATION_CLIENT | Gio.DBusConnectionFlags.MESSAGE_BUS_CONNECTION
        self.connection = Gio.DBusConnection.new_for_address_sync(address, flags, None, None)

    def call(self, path, interface, member, signature="", *arguments, name=NAME):
        packed = GLib.Variant(f"({signature})", arguments)
        try:
            reply = self.connection.call_sync(name, path, interface, member, packed, None, 0, PATIENCE * 1000, None)
        except GLib.Error as error:
            raise RemoteError(error) from None
        return reply.unpack()[0] if reply.n_children() else None

    def has_name(self, name=NAME):
        return self.call("/", "org.freedesktop.DBus", "NameHasOwner", "s", name, name="org.freedesktop.DBus")

    def signals(self, member, path=None):
        """A list that the signals' arguments are added to, as `eventually` pumps the loop."""
        seen = []
        self.connection.signal_subscribe(None, None, member, path, None, 0, lambda *call: seen.append(call[5].unpack()))
        # The match rule is in force once a later call has come back.
        self.has_name()
        return seen


class PrivateBus(Client):
    def __init__(self, directory):
        self.address = f"unix:path={directory}/bus"
        command = ["dbus-daemon", "--session", "--nofork", "--print-address", f"--address={self.address}"]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self.process.stdout.readline()
        super().__init__(self.address)

    def busctl(self, *arguments):
        command = ["busctl", f"--address={self.address}", "--json=short", "--", *map(str, arguments)]
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        return json.loads(output)["data"] if output else None

    def close(self):
        if not self.process.stdout.closed:
            self.process.terminate()
            self.process.communicate()


class Light:
    """A backlight's object: light["Brightness"] = 9, light.call("Step", "i", 1)."""

    def __init__(self, client, element):
        self._client = client
        self.path = f"{ROOT}/backlight/{element}"

    def __getitem__(self, name):
        return self._client.call(self.path, PROPERTIES, "Get", "ss", BACKLIGHT, name)

    def __setitem__(self, name, value):
        self._client.call(self.path, PROPERTIES, "Set", "ssv", BACKLIGHT, name, GLib.Variant(WRITABLE[name], value))

    def all(self):
        return self._client.call(self.path, PROPERTIES, "GetAll", "s", BACKLIGHT)

    def call(self, member, signature="", *arguments):
        return self._client.call(self.path, BACKLIGHT, member, signature, *arguments)

    def simulator(self, member, signature="", *arguments):
        return self._client.call(self.path, "io.ledctld1.Simulator", member, signature, *arguments)

    def becomes(self, **expected):
        eventually(lambda: {name: value for name, value in self.all().items() if name in expected}, expected)

    def show(self, level):
        self["Brightness"] = level
        self.becomes(ActualBrightness=level)

    def changes(self):
        return self._client.signals("PropertiesChanged", self.path)
