"""`make bench-pi`: ledctld beside the kernel's pwm-gpio on the emulated Pi, observed by the kernel's trace."""

import sys
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from statistics import median

from ledctld.verify.figures import flicker_percent, mean_error_percent, p99, width_errors_us
from tests.bench import effects, emulated_delays, emulated_panel, figures, flood, plots, runner
from tests.bench.pwm import LINE, OTHERS, PERIOD_NS, display
from tests.pi import panels
from tests.pi.guest import KERNEL_PWM_LINE, Guest, package
from tests.support.bench_top import board
from tests.support.judge import edges, pulses

SECONDS, HOGS = 1, 2
PWM_CHIP = "/sys/devices/platform/pwm-gpio/pwm/pwmchip*"
PWM = f"{PWM_CHIP}/pwm0"
# Name to its line, and scripts that start it at $percent and stop it.
CONTENDERS = {
    "ledctld": (LINE, "put display Brightness u $((percent - 4))", "put display Brightness u 0"),
    "kernel pwm-gpio": (
        KERNEL_PWM_LINE,
        f"echo ${{percent}}0000 > {PWM}/duty_cycle; echo 1 > {PWM}/enable",
        f"echo 0 > {PWM}/enable",
    ),
    "Python gpiod loop": (4, "python3 /run/peers.py loop_pwm 4 1000 $percent & peer=$!; sleep 2", "kill $peer"),
}


def observe(guest, name, percent):
    line, start, stop = CONTENDERS[name]
    events = guest.traced(
        f"percent={percent}; {start}; load {HOGS}; sleep 0.3; mark from; sleep {SECONDS}; mark to; {stop}"
    )
    began, ended = (event[0] for event in events if len(event) == 2)
    return pulses([event for event in events if len(event) == 3 and began < event[0] < ended], line)


def busy_percent(guest, name, percent):
    """The share of the whole guest's time that is not idle, which counts the kernel's timers too."""
    _, start, stop = CONTENDERS.get(name, (0, ":", ":"))
    said = guest.run(f"percent={percent}; {start}; sleep 1; cat /proc/uptime; sleep 10; cat /proc/uptime; {stop}")
    up, idle, later_up, later_idle = map(float, said.split()[-4:])
    return 100 * (1 - (later_idle - idle) / (later_up - up))


def flicker_and_cpu_by_duty(guest):
    names, nothing = ("ledctld", "kernel pwm-gpio"), busy_percent(guest, None, 0)
    rows = [
        (
            percent,
            p99(flicker_percent(observe(guest, names[0], percent), percent / 100)),
            *(busy_percent(guest, name, percent) - nothing for name in names),
        )
        for percent in (5, 10, 20, 30, 50, 70, 95)
    ]
    figures.print_table(
        ("duty, %", "ledctld's p99 flicker, %", *(f"CPU with {name}, %" for name in names)),
        *((str(percent), *(f"{figure:.2f}" for figure in row)) for percent, *row in rows),
    )
    worst = max(row[1] for row in rows)
    yield "p99 flicker at every duty", "under 1 %", f"{worst:.2f} % at worst", worst < 1


def trace_waveforms(guest):
    script = """
    put panel Brightness u 0; sleep 0.1; put keypad Brightness u 100; put display Brightness u 56
    put panel Brightness u 9; sleep 0.1
    """
    writes = guest.traced("put keypad Powered b true; " + script)

    def panel(title, span, anchor, pins):
        shown = {}
        for pin, line in pins.items():
            changes = [((time - anchor) / 1000, level) for time, level in edges(writes, line)]
            before = [level for time, level in changes if time <= 0][-1]
            shown[pin] = [(0, before), *((time, level) for time, level in changes if 0 < time < span)]
        return title, span, shown

    # The last six pulses; those before them woke the chip.
    burst = edges(writes, 17)[-12][0]
    return [
        panel("ZLED7012, Brightness 9: six rising edges select 8.6 mA", 100, burst - 10_000, {"EN/SET": 17}),
        panel("SE3362, Brightness 100: the LEDs are lit while CTRL0 is low", 6000, burst, {"EN": 22, "CTRL0": 23}),
        panel("HT7938A-3 at 60 % duty", 6000, burst, {"EN": LINE}),
    ]


def pwm(guest, options):
    width, flicker, rigid, mean = (defaultdict(list) for _ in range(4))
    guest.put_file("/etc/ledctld/board.yaml", board(display=display(5), **OTHERS))
    guest.run("systemctl restart ledctld; put keypad Powered b false; put display Brightness u 0")
    guest.run(f"await '[ -e {PWM_CHIP} ]'; echo 0 > {PWM_CHIP}/export; echo {PERIOD_NS} > {PWM}/period")
    for _ in range(options.rounds):
        for name in CONTENDERS:
            width[name].append(p99(width_errors_us(observe(guest, name, 10), PERIOD_NS // 10)))
            lowest = observe(guest, name, 5)
            flicker[name].append(p99(flicker_percent(lowest, 0.05)))
            rigid[name].append(p99(figures.rigid_flicker_percent(lowest, PERIOD_NS, PERIOD_NS // 20)))
            mean[name].append(mean_error_percent(lowest, 0.05))
    figures.print_table(
        ("", "p99 width error, µs", "p99 flicker, %", "in rigid windows, %", "mean at level 1, %"),
        *((name, *(figures.spread(column[name]) for column in (width, flicker, rigid, mean))) for name in CONTENDERS),
    )
    yield from flicker_and_cpu_by_duty(guest)
    plots.waveforms(trace_waveforms(guest), options.output / "waveforms.svg")
    error, ours = median(mean["ledctld"]), median(flicker["ledctld"])
    yield "mean current at level 1", "within 0.5 %", f"{error:+.2f} %", abs(error) <= 0.5
    yield "p99 flicker at the lowest level", "0.2 %", f"{ours:.2f} %", ours <= 0.2


PARTS = {
    "pwm": pwm,
    "flood": flood.on_the_emulated_pi,
    "delays": emulated_delays.run,
    "effects": effects.on_the_emulated_pi,
    "panel": emulated_panel.run,
}


def main():
    options = runner.parse_options(__doc__, PARTS)
    print("Emulated Raspberry Pi 3, one core, instruction-counted clock. No real board.\n", flush=True)
    # The display's node does nothing until `panel` loads its driver.
    device_tree = panels.make_device_tree(options.output / "pi.dtb", panels.TOUCH_DISPLAY)
    with closing(Guest(device_tree=device_tree)) as guest:
        guest.install(package())
        guest.put_file("/run/peers.py", Path(__file__).with_name("peers.py").read_bytes())
        return runner.run_parts(PARTS, options, guest)


if __name__ == "__main__":
    sys.exit(main())
