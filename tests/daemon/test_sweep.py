"""At every GPIO and sysfs call of a start, a reload and a stop in turn, the call fails or a fault arrives."""

from itertools import count

import pytest

from tests.support.bench_top import board
from tests.support.bus import RemoteError, eventually, try_to_clear
from tests.support.fake_gpio import DAC, PERIOD
from tests.support.history import History, dac, kernel_pwm, switched, zled

OPEN, OLD_LINE, RETUNED, NEW_LINE = 0, 1, 6, 7
OLD = {"panel": zled(2), "kernel": kernel_pwm(supply=3), "dac": dac(4)}
# A pin moves between lights, a sensed line becomes an output, a period changes and a cap falls.
NEW = {
    "panel": zled(OLD_LINE),
    "kernel": kernel_pwm(", frequency: 2kHz", supply=3),
    "dac": dac(4, ", max-current: 10mA"),
    "lamp": switched("chip: gpio, current: 5mA, lines: {en: 2}", 2),
}
OLD_MICROAMPS = {"panel": 20_000, "kernel": 20_000, "dac": 20_000}
NEW_MICROAMPS = OLD_MICROAMPS | {"dac": 10_000, "lamp": 5_000}
UPSETS = pytest.mark.parametrize("pulsed", [-1, OPEN], ids=["failure", "fault"])


def text(methods, others):
    senses = ", ".join([f"{{kind: open, line: {OPEN}}}", *(f"{{kind: uvlo, {line}}}" for line in others)])
    common = f"default-brightness: 100%, sense: [{senses}]"
    return board(**{name: f"{method.keys}, {common}" for name, method in methods.items()})


OLD_TEXT = text(OLD, [f"line: {OLD_LINE}", f"line: {RETUNED}"])
NEW_TEXT = text(NEW, [f"line: {NEW_LINE}", f"line: {RETUNED}, debounce: 1ms"])


@pytest.fixture
def history(top):
    top.gpio.chips[0].line_count, top.gpio.chips[1].line_count = 8, 0
    top.use_sysfs()
    top.write_board(OLD_TEXT)
    return History(top, {name: (method, (OPEN, RETUNED)) for name, method in OLD.items()})


def assert_shows(top, history, methods, microamps, latched):
    """Each light gives its current, or is dark and says why."""
    for name, method in methods.items():

        def agrees(name=name, method=method):
            now = top.light(name).all()
            history.judge()
            is_lit = bool(
                method.is_lit({index: top.gpio.value(index) for index in (*range(8), *range(PERIOD, DAC + 1))})
            )
            if latched or now["Fault"]:
                return now["Fault"] == ("open" if latched else "io") and not is_lit and not now["ActualBrightness"]
            return (is_lit and now["CurrentMicroamps"] == microamps[name]) or now

        eventually(agrees)


def clear(top, names):
    for name in names:
        top.light(name).call("ConfirmPowerCycle")


@UPSETS
def test_a_start(top, history, pulsed):
    for call in count(1):
        top.gpio.upset(call, pulsed)
        top.launch()
        eventually(lambda: top.process.poll() is not None or top.bus.has_name())
        was_reached = top.gpio.end_upset()
        if top.process.poll() is None:
            # A pulse from before the lights were guarded is over, and no fault.
            for name in OLD:
                latched = pulsed == OPEN and top.light(name)["Fault"] == "open"
                assert_shows(top, history, {name: OLD[name]}, OLD_MICROAMPS, latched)
            assert top.stop() == 0
            (top.state_dir / "this-boot.json").unlink(missing_ok=True)
        else:
            assert (top.process.returncode, pulsed) == (69, -1)
        assert history.lit_now() == set()
        if not was_reached:
            break
    assert call > 50


@UPSETS
def test_a_reload(top, history, pulsed):
    top.start()
    outcomes = set()
    for call in count(1):
        top.gpio.upset(call, pulsed)
        try:
            top.reload(NEW_TEXT)
            methods, microamps, source = NEW, NEW_MICROAMPS, NEW_TEXT
        except RemoteError as error:
            assert error.name == "io.ledctld1.Error.Hardware"  # noqa: PT017
            methods, microamps, source = OLD, OLD_MICROAMPS, OLD_TEXT
        if not top.gpio.end_upset():
            break
        outcomes.add(source)
        assert (top.state_dir / "running.yaml").read_text() == source
        # The new lamp was not there for a pulse before the commit.
        assert_shows(top, history, {name: methods[name] for name in OLD}, microamps, latched=pulsed == OPEN)
        top.reload(OLD_TEXT)
        clear(top, OLD)
        for name in OLD:
            eventually(lambda name=name: try_to_clear(top.light(name)))
            top.light(name).becomes(CurrentMicroamps=OLD_MICROAMPS[name])
    assert call > 50
    assert outcomes == ({NEW_TEXT} if pulsed == OPEN else {OLD_TEXT, NEW_TEXT})


@UPSETS
def test_a_stop(top, history, pulsed):
    for call in count(1):
        top.start()
        top.gpio.upset(call, pulsed)
        assert top.stop() == 0
        assert history.lit_now() == set()
        assert top.gpio.levels(2, 3, 4) == [0, 0, 0], call
        (top.state_dir / "this-boot.json").unlink(missing_ok=True)
        if not top.gpio.end_upset():
            break
    assert call > 5
