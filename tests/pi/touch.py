"""Runs in the emulated Pi: a touch screen, a power button and a jack, and an application that reads them.

For each action on standard input, it answers whether the application saw anything.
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


screen = device(b"screen", (EV_KEY, BTN_TOUCH), (EV_ABS, SLOT), (EV_ABS, X), (EV_ABS, TRACKING_ID))
ACTIONS = {
    "down": (screen, [(EV_ABS, TRACKING_ID, 1), (EV_ABS, X, 10), (EV_KEY, BTN_TOUCH, 1)]),
    "move": (screen, [(EV_ABS, X, 500)]),
    "up": (screen, [(EV_ABS, TRACKING_ID, -1), (EV_KEY, BTN_TOUCH, 0)]),
    "power": (device(b"pwr_button", (EV_KEY, KEY_POWER)), [(EV_KEY, KEY_POWER, 1), (EV_KEY, KEY_POWER, 0)]),
    "jack": (device(b"vc4-hdmi-0 HDMI Jack", (EV_SW, SW_LINEOUT)), [(EV_SW, SW_LINEOUT, 1)]),
}
for line in sys.stdin:
    (writer, reader), events = ACTIONS[line.strip()]
    for event in (*events, (0, 0, 0)):
        os.write(writer, struct.pack("llHHi", 0, 0, *event))
    time.sleep(0.3)
    print("yes" if select.select([reader], [], [], 0)[0] and os.read(reader, 4096) else "no", flush=True)
