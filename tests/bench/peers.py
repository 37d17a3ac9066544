"""The programs that ledctld is measured beside. Each ends by itself: peers.py NAME ARGUMENT..."""

import itertools
import os
import random
import sys
import tempfile
import time

LIFETIME_SECONDS = 3600
FLOOD_IN_FLIGHT = 32
CHURN_BYTES = 256 * 2**20


def output_request(*offsets):
    import gpiod

    settings = gpiod.LineSettings(direction=gpiod.line.Direction.OUTPUT)
    request = gpiod.request_lines("/dev/gpiochip0", config={offsets: settings})
    return request.set_value, gpiod.line.Value.ACTIVE, gpiod.line.Value.INACTIVE


def lgpio_pwm(line, hertz, percent):
    import lgpio

    chip = lgpio.gpiochip_open(0)
    lgpio.gpio_claim_output(chip, int(line))
    lgpio.tx_pwm(chip, int(line), float(hertz), float(percent))
    time.sleep(LIFETIME_SECONDS)


def loop_pwm(line, hertz, percent):
    """As people write it: sleep to each edge of a fixed grid."""
    set_value, high, low = output_request(line := int(line))
    period, start = 1 / float(hertz), time.monotonic()
    for cycle in range(int(LIFETIME_SECONDS / period)):
        for value, phase in ((high, 0), (low, float(percent) / 100)):
            time.sleep(max(start + (cycle + phase) * period - time.monotonic(), 0))
            set_value(line, value)


def zled_levels(seed, count):
    """Each level differs from the one before."""
    rng = random.Random(seed)
    return list(
        itertools.accumulate(range(count - 1), lambda level, _: (level + rng.randrange(13)) % 14 + 1, initial=1)
    )


def loop_bursts(line, done_line, seed, count):
    """Bursts with no check on their timing. `done_line` rises once each has had time to latch."""
    set_value, high, low = output_request(line := int(line), done_line := int(done_line))
    for level in zled_levels(int(seed), int(count)):
        for _ in range(15 - level):
            set_value(line, low)
            set_value(line, high)
        time.sleep(0.00075)
        set_value(done_line, high)


def empty_service(address):
    import pydbus
    from gi.repository import GLib

    class Empty:
        """<node><interface name="bench.Empty"><method name="Nothing"/></interface></node>"""

        def Nothing(self):
            pass

    pydbus.connect(address).publish("bench.Empty", Empty())
    loop = GLib.MainLoop()
    GLib.timeout_add_seconds(LIFETIME_SECONDS, loop.quit)
    loop.run()


def flood(address, *names):
    """Keeps FLOOD_IN_FLIGHT SetBrightness calls waiting, on the private bus at `address`."""
    import pydbus
    from gi.repository import GLib

    bus, loop = pydbus.connect(address), GLib.MainLoop()
    requests = itertools.cycle([(name, GLib.Variant("(u)", (level,))) for level in range(1, 15) for name in names])

    def send(connection=None, result=None):
        if result:
            connection.call_finish(result)
        name, level = next(requests)
        path = f"/io/ledctld1/backlight/{name}"
        bus.con.call("io.ledctld1", path, "io.ledctld1.Backlight", "SetBrightness", level, None, 0, -1, None, send)

    for _ in range(FLOOD_IN_FLIGHT):
        send()
    GLib.timeout_add_seconds(LIFETIME_SECONDS, loop.quit)
    loop.run()


def hog():
    end = time.monotonic() + LIFETIME_SECONDS
    while time.monotonic() < end:
        pass


def churn_memory():
    end = time.monotonic() + LIFETIME_SECONDS
    while time.monotonic() < end:
        bytearray(b"x") * CHURN_BYTES


def churn_disk():
    end = time.monotonic() + LIFETIME_SECONDS
    with tempfile.TemporaryFile(dir="/var/tmp", buffering=0) as file:
        while time.monotonic() < end:
            os.pwrite(file.fileno(), bytes(CHURN_BYTES // 16), 0)
            os.fsync(file.fileno())


if __name__ == "__main__":
    programs = (lgpio_pwm, loop_pwm, loop_bursts, empty_service, flood, hog, churn_memory, churn_disk)
    {program.__name__: program for program in programs}[sys.argv[1]](*sys.argv[2:])
