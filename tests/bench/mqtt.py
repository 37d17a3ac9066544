"""From an MQTT command to its first edge, and what ledctld-mqtt costs at rest."""

import queue
import time
from contextlib import ExitStack
from statistics import median

from gi.repository import GLib

from tests.bench.latency import PAUSE_SECONDS, timed_call
from tests.bench.processes import context_switches, daemon, resident_mb
from tests.support.bench_top import board
from tests.support.broker import Bridge, Broker, new_client
from tests.support.bus import BACKLIGHT, NAME, eventually

COMMANDS = 300
REST_SECONDS = 60


def run(options):
    with daemon(board(lamp="chip: gpio, lines: {en: 17}")) as top, ExitStack() as stack:
        (broker := Broker(top.home)).start()
        stack.callback(broker.stop)
        (bridge := Bridge(top, broker)).start()
        stack.callback(bridge.stop)
        broker.availability_becomes("lamp", "online")
        topic, lamp, arrivals = broker.entity("light", "lamp")["command_topic"], top.light("lamp"), queue.Queue()
        broker.client.unsubscribe("#")
        (echo := new_client()).connect("127.0.0.1", broker.port)
        echo.on_message = lambda *_: arrivals.put(time.monotonic_ns())
        echo.subscribe("echo")
        echo.loop_start()
        stack.callback(echo.loop_stop)
        time.sleep(0.5)

        def send(topic):
            time.sleep(PAUSE_SECONDS)
            top.gpio.take_writes()
            began = time.monotonic_ns()
            broker.send(topic, {"state": "ON", "brightness": 1})
            return began

        def microseconds():
            began = send("echo")
            trip = arrivals.get() - began
            began, ended = timed_call(top, NAME, lamp.path, BACKLIGHT, "SetBrightness", GLib.Variant("(u)", (0,)))
            eventually(lambda: top.gpio.levels(17), [0])
            # The reply may come after the edge, and the command is not timed beyond its edge.
            ended = min(ended, top.gpio.take_writes()[0][0])
            sent = send(topic)
            eventually(lambda: top.gpio.levels(17), [1])
            return (top.gpio.take_writes()[0][0] - sent) / 1000, trip / 1000, (ended - began) / 1000

        ours, trip, call = map(median, zip(*(microseconds() for _ in range(COMMANDS * options.rounds)), strict=True))
        ratio = ours / (trip + call)
        measured = f"{ratio:.2f} ×: {ours:.0f} against {trip:.0f} + {call:.0f} µs"
        yield (
            "MQTT command to first edge against a broker's round trip and a bus call",
            "at most 1.5 ×",
            measured,
            ratio <= 1.5,
        )
        time.sleep(1)
        before = context_switches(bridge.process)
        time.sleep(REST_SECONDS)
        wakes = context_switches(bridge.process) - before
        # Three looks at the keep-alive's time, and one ping's answer.
        yield "ledctld-mqtt's wake-ups in a minute at rest", "the keep-alive's, about 4", str(wakes), wakes <= 8
        yield "ledctld-mqtt's memory", "", f"{resident_mb(bridge.process):.0f} MB", None
