"""Light with no bus, a light that is on already, the display, and the quick park."""

import signal
import subprocess
import sys

import pytest

from tests.support.bench_top import REPOSITORY, THREE_CHIPS, blocked, board, left_on_by_the_firmware, park_pins, put
from tests.support.bus import PrivateBus, eventually
from tests.support.fake_gpio import DUTY, OUTPUT
from tests.support.history import kernel_pwm
from tests.support.judge import edges
from tests.support.stalls import until_undisturbed

LAMP = "chip: gpio, lines: {en: 9}"
THERMAL = "sense: {kind: thermal, line: 6, hold-off: 10ms}"


def test_it_lights_and_guards_with_no_bus_joins_it_and_rides_out_its_restart(top):
    top.bus.close()
    top.launch(board(lamp=f"{LAMP}, {THERMAL}"), "--wait-for-bus")
    eventually(lambda: top.gpio.levels(9), [1])
    for level in (1, 0):
        top.gpio.set_input(6, level)
        eventually(lambda: top.gpio.levels(9), [1 - level])
    mark = top.mark()
    for is_last in (False, True):
        top.bus = PrivateBus(top.home)
        top.await_start()
        assert top.light("lamp").call("GetStatistics")["faults-thermal"] == 1
        if not is_last:
            top.bus.close()
    assert (top.writes_since(mark), top.stop()) == ([], 0)


def test_no_board_is_no_failure_at_boot_but_is_one_by_hand(top):
    top.write_board((REPOSITORY / "debian/board.yaml").read_text())
    assert top.run("--wait-for-bus", "--bus", f"unix:path={top.home}/none").returncode == 0
    assert top.run("--wait-for-bus").returncode == 78


def derated(keys, sensor):
    return f"{keys}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 0%}}}}"


@pytest.mark.parametrize(("millidegrees", "levels"), [(20_000, []), (90_000, [0])], ids=["cool", "hot"])
def test_a_light_that_is_on_stays_as_it_is_until_a_slow_sensor_has_answered(top, millidegrees, levels):
    left_on_by_the_firmware(top, 9)
    with blocked(sensor := top.home / "temp", millidegrees):
        top.launch(board(lamp=derated(LAMP, sensor), other="chip: gpio, lines: {en: 10}"))
        eventually(lambda: top.gpio.levels(9, 10), [1, 1])
    top.await_start()
    assert [level for _, level in edges(top.writes(), 9)] == levels


def test_a_light_that_is_on_goes_off_if_a_sensed_line_forbids_it(top):
    left_on_by_the_firmware(top, 9)
    top.gpio.set_input(6, 1)
    with blocked(sensor := top.home / "temp", 20_000):
        top.launch(board(lamp=derated(f"{LAMP}, {THERMAL}", sensor)))
        eventually(lambda: top.gpio.levels(9), [0])


def test_an_input_that_is_found_high_with_no_supply_falls_before_the_supply_rises(top):
    left_on_by_the_firmware(top, 9)
    top.gpio.lines[16].flags = OUTPUT
    top.start(board(lamp="chip: ht7938a, rfb: 15, supply-off-time: 5ms, lines: {en: 9, supply: 16}"))
    assert edges(top.writes(), 9)[0] < next(edge for edge in edges(top.writes(), 16) if edge[1])


def test_a_zled7012_that_is_on_gets_its_level_with_no_shutdown(top):
    def start():
        left_on_by_the_firmware(top, 17)
        top.gpio.take_writes()
        top.start(board(panel="chip: zled7012, lines: {en: 17}, default-brightness: 9"))
        retries = top.light("panel").call("GetStatistics")["retries"]
        assert retries or [level for _, level in edges(top.writes(), 17)] == [0, 1] * 6
        assert top.microamps("panel") == pytest.approx(8_600)
        top.stop()
        return retries

    until_undisturbed(start)


def test_the_light_follows_its_display_and_leaves_the_rest_alone(top):
    top.use_sysfs()
    put(top.sysfs / "class/drm/card0-HDMI-A-1/dpms", "On")
    top.start(board(panel="chip: zled7012, lines: {en: 17}, follow-display: DPI-1"))
    panel, connector = top.light("panel"), top.sysfs / "class/drm/card1-DPI-1"
    assert (panel["ActualBrightness"], "the connectors here are: HDMI-A-1" in top.log) == (7, True)
    for enabled, dpms, level in [("enabled", "Off", 0), ("enabled", "On", 7), ("disabled", "On", 0)]:
        put(connector / "dpms", dpms)
        put(connector / "enabled", enabled)
        panel.becomes(ActualBrightness=level, Brightness=7, Powered=True, DarkReasons=[] if level else ["display-off"])


def test_a_kept_light_returns_at_the_stop_and_stays_though_its_display_is_off(top):
    top.use_sysfs()
    for name in ("dpms", "enabled"):
        put(top.sysfs / "class/drm/card1-DPI-1" / name, "Off")
    # The display is read several times while the enable line waits.
    lamp = "chip: pwm, max-brightness: 1, enable-delay: 700ms, lines: {pwm: 13, enable: 12}"
    top.start(board(lamp=f"{lamp}, on-stop: keep, follow-display: DPI-1"))
    assert (top.gpio.levels(12, 13), top.stop(), top.gpio.levels(12, 13)) == ([0, 0], 0, [1, 1])


def test_the_prepared_list_parks_every_kind_of_pin_after_a_crash(top):
    top.use_sysfs()
    others = board(kernel=kernel_pwm(supply=12).keys, low="chip: gpio, lines: {en: {name: EXP3, active-low: true}}")
    top.write_board(THREE_CHIPS + others.partition("\n")[2])
    top.start()
    top.stop(signal.SIGKILL)
    assert park_pins(top).returncode == 0
    assert (top.gpio.levels(17, 22, 23, 24, 18, 16, 12, 67), top.gpio.value(DUTY)) == ([0, 0, 1, 1, 0, 0, 0, 1], 0)
    assert not (top.state_dir / "running.yaml").exists()


def test_where_the_list_fails_the_full_park_takes_over_and_a_kept_light_is_left_alone(top):
    top.start(board(lamp="chip: pwm, max-brightness: 1, on-stop: keep, lines: {pwm: 13, enable: 12}"))
    top.stop()
    assert (park_pins(top).returncode, top.gpio.levels(12, 13)) == (0, [1, 1])
    top.start()
    top.stop(signal.SIGKILL)
    top.gpio.set_broken(12, 1)
    result = park_pins(top)
    assert (result.returncode, "GPIO12" in result.stderr, top.gpio.levels(13)) == (69, True, [0])


def test_a_second_start_on_the_same_file_needs_no_yaml_and_an_edit_or_a_bad_cache_is_noticed(top):
    top.environment["CACHE_DIRECTORY"] = str(top.home / "cache")
    top.start(THREE_CHIPS.replace("chip: zled7012", "<<: {chip: zled7012}"))
    before = [top.light(name).all() for name in ("panel", "keypad", "display")]
    top.stop()
    top.start(command=top.command_after("import sys; sys.modules['yaml'] = None"))
    assert [top.light(name).all() for name in ("panel", "keypad", "display")] == before
    for damage in (None, b"[1, 2", b"7"):
        top.stop()
        if damage:
            (top.home / "cache/board-tree.json").write_bytes(damage)
        top.start(THREE_CHIPS.replace("60%", "100%"))
        assert top.light("display")["ActualBrightness"] == 255


def test_a_warning_about_the_syntax_is_logged_at_every_start(top):
    top.environment["CACHE_DIRECTORY"] = str(top.home / "cache")
    text = "x-note: one\n  two\n" + board(lamp="chip: gpio, lines: {en: 17}")
    for _ in range(2):
        before = top.log.count("YAML joins it") if top.process else 0
        top.start(text)
        assert top.log.count("YAML joins it") == before + 1
        top.stop()


def test_the_daemon_is_loaded_without_what_the_first_light_does_not_need():
    code = "import sys, ledctld.cli.ledctld, ledctld.daemon.process; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert loaded & {"yaml", "gi", "ledctld.daemon.process"} == {"ledctld.daemon.process"}
