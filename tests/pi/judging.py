"""Running a script on the emulated Pi, with the chip models judging the kernel's GPIO trace."""

from tests.pi.guest import KERNEL_PWM_LINE
from tests.support.bench_top import about, board
from tests.support.judge import Judge
from tests.support.stalls import is_one_interrupted_burst

BOARD = board(
    panel="chip: zled7012, lines: {en: GPIO17}, sense: {kind: thermal, line: HOT, hold-off: 200ms, debounce: 1ms}",
    keypad="chip: se3362, rset: 25k, frequency: 500Hz, lines: {en: GPIO22, ctrl0: GPIO23, ctrl1: GPIO24}",
    display="chip: ht7938a, rfb: 15, lines: {en: GPIO18, supply: GPIO16}, sense: {kind: ovp, line: OVP}",
)
MAKE_SENSE_LINES = """
chip=/sys/kernel/config/gpio-sim/sense
mkdir -p $chip/bank/line0 $chip/bank/line1
echo 2 > $chip/bank/num_lines; echo HOT > $chip/bank/line0/name; echo OVP > $chip/bank/line1/name
echo 1 > $chip/live
ln -s /sys/devices/platform/gpio-sim.0/$(cat $chip/bank/chip_name) /run/sense
"""
# After a pause for the model to measure, marks what the bus claims.
CHECK = "check() { sleep 0.12; mark check $1 $(get $1 ActualBrightness) $(get $1 CurrentMicroamps); }\n"
# Plugs in the devices of touch.py. `act` uses one, and marks what an application saw of that.
PERSON = """
coproc python3 /run/touch.py
act() { echo $* >&${COPROC[1]}; read -r seen <&${COPROC[0]}; mark saw $1 $seen; }
shows() { await "[ \\$(get panel ActualBrightness) = $1 ]"; check panel; }
act nothing
"""
# After a purge, this prints nothing.
LEFT_BEHIND = """
rm /root/*.deb
find / /run /dev -xdev -name '*ledctl*' -o -name '*backlightctl*' -o -nogroup -o -nouser
grep ledctld /etc/passwd /etc/group || true; pgrep ledctld || true
"""


def judged(guest, script, text=BOARD, start=True):
    """Start the service on `text` and run the script. Every check must agree with the models."""
    guest.run(
        "systemctl stop ledctld; systemctl reset-failed ledctld || true; cat > /etc/ledctld/board.yaml", text.encode()
    )
    judge, checks, violations = Judge(text, KERNEL_PWM_LINE), [], []
    for event in guest.traced(f"{CHECK}{'systemctl start ledctld' * start}\n{script}"):
        if len(event) == 3:
            judge.feed([event])
        elif event[1].startswith("check"):
            _, name, level, claimed = event[1].split()
            assert judge.microamps(name, event[0]) == about(int(claimed)), event
            checks.append((name, int(level), int(claimed), event[0]))
        else:
            checks.append((event[1], event[0]))
        for name in judge.models:
            known = sum(each == name for _, each, _ in violations)
            violations += [(event, name, violation) for violation in judge.violations(name)[known:]]
    assert not violations or is_one_interrupted_burst(violations, judge.writes), violations
    return judge, checks


def levels_of(checks, name):
    return [check[1] for check in checks if check[0] == name]


def time_of(checks, text):
    return next(check[1] for check in checks if check[0] == text)


def seen_by_the_application(checks):
    return [check[0].removeprefix("saw ") for check in checks if check[0][:4] == "saw "][1:]
