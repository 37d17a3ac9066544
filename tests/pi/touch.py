"""Runs in the emulated Pi: input devices of many kinds, and an application that reads them.

For each action on standard input, it answers whether the application saw anything; for a tap, where it saw it.
"""

import fcntl
import glob
import os
import select
import struct
import sys
import time

UI_DEV_CREATE, UI_SET_EVBIT, UI_GET_SYSNAME = 0x5501, 0x40045564, 0x8040552C
EV_KEY, EV_ABS, EV_SW = 1, 3, 5
SET_BIT = {EV_KEY: 0x40045565, EV_ABS: 0x40045567, EV_SW: 0x4004556D}
BTN_TOUCH, KEY_POWER, SLOT, X, TRACKING_ID, SW_LINEOUT = 0x14A, 116, 0x2F, 0x35, 0x39, 6
Y, ABS_X, ABS_Y, HAT, BTN_SOUTH = 0x36, 0, 1, 0x10, 0x130
KEY_A, KEY_WAKEUP, KEY_BRIGHTNESSUP, KEY_DISPLAYTOGGLE = 30, 143, 225, 431
EVENT = struct.Struct("llHHi")


def device(name, *codes):
    writer = os.open("/dev/uinput", os.O_WRONLY)
    for kind, code in codes:
        fcntl.ioctl(writer, UI_SET_EVBIT, kind)
        fcntl.ioctl(writer, SET_BIT[kind], code)
    maxima = [9 if axis == SLOT else 1000 for axis in range(64)]
    os.write(writer, struct.pack("80s12x64i768x", name, *maxima))
    fcntl.ioctl(writer, UI_DEV_CREATE)
    sysname = fcntl.ioctl(writer, UI_GET_SYSNAME, bytes(64)).rstrip(b"\0").decode()
    (node,) = glob.glob(f"/sys/class/input/{sysname}/event*")
    return writer, os.open(f"/dev/input/{os.path.basename(node)}", os.O_RDONLY)


def press(key):
    return [(EV_KEY, key, 1), (0, 0, 0), (EV_KEY, key, 0)]


screen = device(b"screen", (EV_KEY, BTN_TOUCH), *((EV_ABS, axis) for axis in (SLOT, X, Y, TRACKING_ID)))
pad = device(b"pad", (EV_KEY, BTN_SOUTH), *((EV_ABS, axis) for axis in (ABS_X, ABS_Y, HAT)))
keys = device(b"keys", (EV_KEY, KEY_BRIGHTNESSUP), (EV_KEY, KEY_DISPLAYTOGGLE))
motion = device(b"motion", (EV_KEY, KEY_WAKEUP))
DOWN, UP = [(EV_ABS, TRACKING_ID, 1), (EV_KEY, BTN_TOUCH, 1)], [(EV_ABS, TRACKING_ID, -1), (EV_KEY, BTN_TOUCH, 0)]
ACTIONS = {
    "nothing": (screen, []),
    "plug": (screen, []),
    "tap": (screen, DOWN),
    "down": (screen, [*DOWN, (EV_ABS, X, 10)]),
    "move": (screen, [(EV_ABS, X, 500)]),
    "up": (screen, UP),
    "power": (device(b"pwr_button", (EV_KEY, KEY_POWER)), press(KEY_POWER)),
    "jack": (device(b"vc4-hdmi-0 HDMI Jack", (EV_SW, SW_LINEOUT)), [(EV_SW, SW_LINEOUT, 1)]),
    "knob": (device(b"rotary@4", (EV_ABS, ABS_X)), [(EV_ABS, ABS_X, 1)]),
    "drift": (pad, [(EV_ABS, ABS_X, 20)]),
    "stick": (pad, [(EV_ABS, ABS_X, 900)]),
    "d-pad": (pad, [(EV_ABS, HAT, 1)]),
    "arrive": (motion, [(EV_KEY, KEY_WAKEUP, 1)]),
    "leave": (motion, [(EV_KEY, KEY_WAKEUP, 0)]),
    "brighter": (keys, press(KEY_BRIGHTNESSUP)),
    "toggle": (keys, press(KEY_DISPLAYTOGGLE)),
}
position = {}
for line in sys.stdin:
    action, *place = line.split()
    (writer, reader), events = ACTIONS[action]
    if action == "plug":
        device(b"keyboard", (EV_KEY, KEY_A))
    if place:
        events = [*events, (EV_ABS, X, int(place[0])), (EV_ABS, Y, int(place[1])), (0, 0, 0), *UP]
    for event in (*events, (0, 0, 0)):
        os.write(writer, EVENT.pack(0, 0, *event))
    time.sleep(0.3)
    seen = os.read(reader, 4096) if select.select([reader], [], [], 0)[0] else b""
    position |= {code: value for _, _, kind, code, value in EVENT.iter_unpack(seen) if kind == EV_ABS}
    print("no" if not seen else f"{position[X]},{position[Y]}" if place else "yes", flush=True)
