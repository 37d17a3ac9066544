"""Every operation through every interface, on small boards and large ones."""

import os
import signal
import time
from contextlib import ExitStack, closing
from statistics import median

import pydbus

from tests.bench import figures
from tests.sensors.test_kiosk import bitmap
from tests.support.bench_top import BenchTop, board, put
from tests.support.broker import Bridge, Broker
from tests.support.bus import BACKLIGHT, NAME, eventually
from tests.support.client import attempt

COUNTS = (1, 6, 30, 60)
MOST_GROWTH = 2.5
COMMANDS = (
    *("list", "status", "history", "doctor --config board.yaml", "reload", "set l0 40%", "set --all 70%", "off --all"),
    *("on --all", "sleep", "wake", "limit 0", "limit none", "set --all 20% --fade 100ms"),
)


def lamp(top, number, _stack):
    return f"chip: gpio, lines: {{en: EXP{number}}}, idle: {{after: 1h, devices: none}}, schedule: {{03:00: max}}"


def guarded_pwm(top, number, _stack):
    put(top.home / f"temp{number}", 40_000), put(top.home / f"lux{number}", 300)
    return (
        f"chip: pwm, lines: {{pwm: EXP{number}}}, frequency: 200Hz, sense: {{kind: thermal, line: 6}}, "
        f"derate: {{sensor: {top.home}/temp{number}, curve: {{60: 100%, 80: 20%}}}}, "
        f"auto: {{sensor: {top.home}/lux{number}, curve: {{0: 10%, 1000: 90%}}}}, idle: {{after: 1h, devices: none}}"
    )


def screen(top, number, stack, devices=""):
    top.add_panel(f"{number}-0045")
    os.mkfifo(node := top.home / f"input/event{number}")
    stack.callback(os.close, os.open(node, os.O_RDWR))
    files = {"name": f"touch{number}", "capabilities/key": bitmap(0x14A), "capabilities/abs": bitmap(0, 1)}
    for name, value in files.items():
        put(top.sysfs / f"class/input/event{number}/device" / name, value)
    return f"chip: kernel, device: {number}-0045, idle: {{after: 1h, swallow-wake: always{devices}}}"


def named_screen(top, number, stack):
    return screen(top, number, stack, f", devices: [touch{number}]")


BOARDS = {"lamps": lamp, "PWM with sensors": guarded_pwm, "named screens": named_screen, "unnamed screens": screen}


def milliseconds(action):
    began = time.monotonic()
    action()
    return (time.monotonic() - began) * 1000


def operations(top, stack):
    """Each operation's name, and a function that returns once the daemon has done it."""
    first = top.light("l0")

    def command(words):
        result = attempt(top, *words.replace("board.yaml", str(top.config)).split())
        assert result.returncode == 0 or "doctor" in words, result.stderr
        # Answered only after the work that the command has left on the loop.
        first["Brightness"]

    def shown(action, level):
        return lambda: (action(), eventually(lambda: first["ActualBrightness"], level))

    yield "start", top.start
    for words in COMMANDS:
        yield f"backlightctl {words.split(' --config')[0]}", lambda words=words: command(words)
    yield (
        "busctl set-property",
        shown(lambda: top.bus.busctl("set-property", NAME, first.path, BACKLIGHT, "Brightness", "u", 0), 0),
    )
    proxy = pydbus.connect(top.bus.address).get(NAME, first.path)
    yield "pydbus SetBrightness", shown(lambda: proxy.SetBrightness(1), 1)
    if top.panels:
        yield "a write to sysfs", shown(lambda: top.panels[0].store(77), 77)
    (broker := Broker(top.home)).start()
    stack.callback(broker.stop)
    stack.callback((bridge := Bridge(top, broker)).stop)
    yield "ledctld-mqtt's start", lambda: (bridge.start(), broker.availability_becomes("l0", "online"))
    topic = broker.entity("light", "l0")["command_topic"]
    yield "an MQTT command", shown(lambda: broker.send(topic, {"state": "OFF"}), 0)
    bridge.stop()
    top.write_board(top.config.read_text().replace("after: 1h", "after: 2h"))
    yield "a reload that changes all", top.reload
    yield "stop", lambda: top.stop(signal.SIGTERM, to_the_whole_unit=False)


def one_run(keys_of, count, prelude=""):
    with closing(BenchTop()) as top, ExitStack() as stack:
        (top.home / "input").mkdir()
        top.write_board(board(**{f"l{number}": keys_of(top, number, stack) for number in range(count)}))
        inputs = (
            f"from ledctld.sensors import input_devices; input_devices.DEV_INPUT = pathlib.Path('{top.home}/input')"
        )
        top.command = top.command_after(f"{inputs}\n{prelude}")
        times = {}
        for name, action in operations(top, stack):
            times[name] = milliseconds(action)
            # Neither a fade nor a kernel backlight's pause between writes is to count against the next one.
            eventually(lambda: not top.bus.has_name() or top.light(f"l{count - 1}")["Effect"] == "")
            time.sleep(0.1)
        return times


def run(options):
    for title, keys_of in BOARDS.items():
        runs = [[one_run(keys_of, count) for count in COUNTS] for _ in range(options.rounds)]
        times = {name: [median(each[name] for each in same) for same in zip(*runs, strict=True)] for name in runs[0][0]}
        rows = ((name, *(f"{ms:.0f}" for ms in row), f"{row[-1] / row[-2]:.1f}") for name, row in times.items())
        figures.print_table((f"{title}, ms", *COUNTS, "60 against 30"), *rows)
        growth, name = max((row[-1] / row[-2], name) for name, row in times.items())
        yield (
            f"60 {title} against 30, the worst",
            f"at most {MOST_GROWTH} ×",
            f"{growth:.1f} ×: {name}",
            growth <= MOST_GROWTH,
        )
