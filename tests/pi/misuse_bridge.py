"""Runs in the emulated Pi: gives the bridge module wrong sizes, names and values, and prints each outcome."""

import errno
import json
import os
import struct


def setup(name=b"test", top=10, scale=0, brightness=1, powered=1, actual=1):
    return struct.pack("64s5I", name, top, scale, brightness, powered, actual)


def outcome(call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]
    return "ok"


def bridge():
    return os.open("/dev/ledctld-backlight", os.O_RDWR)


fd = bridge()
wrong_setups = [
    *(setup()[:size] for size in (0, 1, 12, 83)),
    setup() + b"!",
    *(setup(name) for name in (b"", b".", b"..", b"a/b", b"a b", b"%s%n", b"\xff", b"x" * 64)),
    *(setup(top=top) for top in (0, 65536, 2**31, 2**32 - 1)),
    *(setup(**{field: 11}) for field in ("scale", "brightness", "powered", "actual")),
]
wrong_states = [
    b"",
    bytes(11),
    bytes(13),
    setup(),
    *(struct.pack("3I", *state) for state in [(11, 1, 1), (1, 2, 1), (1, 1, 2**32 - 1)]),
]
seen = {
    "read before setup": outcome(os.read, fd, 12),
    "wrong setups": sorted({outcome(os.write, fd, data) for data in wrong_setups}),
    "setup": outcome(os.write, fd, setup()),
    "taken name": outcome(os.write, bridge(), setup()),
    "name of a file": outcome(os.write, bridge(), setup(b"uevent")),
    "wrong states": sorted({outcome(os.write, fd, data) for data in wrong_states}),
    "short read": outcome(os.read, fd, 11),
    "state": outcome(os.write, fd, struct.pack("3I", 5, 0, 0)),
    "echo": outcome(os.read, fd, 12),
}
print(json.dumps(seen))
