"""A real driver goes and comes back under systemd, beside a light that must not notice."""

from tests.pi.guest import KERNEL_PWM_LINE
from tests.support.bench_top import board
from tests.support.judge import edges

LAMP_LINE = 20
BOARD = board(
    screen="chip: ht7938a, rfb: 15, frequency: 200Hz, lines: {en: {pwm: GPIO13}}",
    lamp=f"chip: gpio, on-stop: keep, lines: {{en: GPIO{LAMP_LINE}}}",
)
HELPERS = """
pwm() { echo pwm-gpio > /sys/bus/platform/drivers/pwm-gpio/$1; }
is_waiting() { unit StatusText | grep -q 'screen: .*waiting for kernel PWM on GPIO13'; }
"""


def traced(guest, script):
    """The lamp's levels, the moments at which the screen's pin rose, and the marks."""
    guest.put_file("/etc/ledctld/board.yaml", BOARD)
    guest.run("systemctl start ledctld")
    events = guest.traced(HELPERS + script)
    writes = [event for event in events if len(event) == 3]
    rises = [time for time, level in edges(writes, KERNEL_PWM_LINE) if level]
    return edges(writes, LAMP_LINE), rises, {event[1]: event[0] for event in events if len(event) == 2}


def test_a_driver_that_is_bound_again_gets_its_light_back_even_over_a_restart_and_a_crash(boot):
    # A guest of its own, since pwm-gpio leaves a dead chip behind each time that it is unbound.
    guest = boot()
    script = """
    pwm unbind; pwm bind; mark blank; sleep 7
    pwm unbind; mark gone; await is_waiting; mark noticed
    [ $(get screen ActualBrightness) = 0 ]; systemctl reload ledctld
    pwm bind; mark back; sleep 2; [ $(get screen ActualBrightness) = 128 ]; [ $(unit NRestarts) = 0 ]
    """
    lamp, rises, marks = traced(guest, script)
    relit = {mark: min(time for time in rises if time > marks[mark]) - marks[mark] for mark in ("blank", "back")}
    print({**relit, "noticed": marks["noticed"] - marks["gone"]})
    assert (relit["blank"] < 10e9, marks["noticed"] - marks["gone"] < 10e9, relit["back"] < 3e9) == (True,) * 3
    assert lamp == []

    script = """
    pwm unbind; systemctl restart ledctld; is_waiting; [ $(get lamp ActualBrightness) = 1 ]
    mark crash; kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'
    await '[ $(unit SubState) = running ]'; is_waiting; [ $(unit NRestarts) = 1 ]
    pwm bind; mark back; await '[ $(get screen ActualBrightness) = 128 ]'; sleep 0.1
    """
    lamp, rises, marks = traced(guest, script)
    assert [(time > marks["crash"], level) for time, level in lamp] == [(True, 0), (True, 1)]
    assert rises[-1] > marks["back"]
    assert guest.run("journalctl -u ledctld").count("has already run since the boot") == 2
