"""Stopping, parking, reloading and what systemd is told."""

import signal
import socket
from contextlib import suppress

import pytest

from tests.support.bench_top import THREE_CHIPS, about, board
from tests.support.bus import PATIENCE, RemoteError, eventually
from tests.support.judge import Judge, edges, pulses

ZLED = "chip: zled7012, lines: {en: GPIO17}"
OUTPUTS = (17, 22, 18, 16)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_every_output_off(top, number):
    top.start(THREE_CHIPS)
    assert top.stop(number) == 0
    assert top.gpio.levels(*OUTPUTS) == [0, 0, 0, 0]
    assert not (top.state_dir / "running.yaml").exists()


def test_losing_the_bus_leaves_every_output_off(top):
    top.start(THREE_CHIPS)
    top.bus.process.kill()
    assert top.process.wait() == 69
    assert top.gpio.levels(*OUTPUTS) == [0, 0, 0, 0]
    assert "the connection to the bus was lost" in top.log


def test_park_after_a_crash_uses_the_board_that_was_running(top):
    top.start(THREE_CHIPS)
    top.stop(signal.SIGKILL)
    assert top.gpio.levels(17, 22, 16) == [1, 1, 1]
    top.write_board("edited since")
    mark = top.mark()
    assert top.run("--park", "--config", top.state_dir / "running.yaml").returncode == 0
    assert top.gpio.levels(*OUTPUTS) == [0, 0, 0, 0]
    order = [line for _, line, _ in top.writes_since(mark)]
    assert order.index(22) < order.index(23)
    assert order.index(18) < order.index(16)


def test_park_does_what_it_can_when_a_line_is_busy(top):
    top.start(THREE_CHIPS)
    top.stop(signal.SIGKILL)
    top.gpio.lines[17].foreign = b"someone"
    result = top.run("--park")
    assert (result.returncode, top.gpio.levels(22, 18, 16)) == (69, [0, 0, 0])
    assert "panel: GPIO17 is busy, held by 'someone'" in result.stderr


@pytest.mark.parametrize(
    ("keys", "microamps"),
    [
        (f"{ZLED}, default-brightness: 9", 8_600),
        ("chip: ht7938a, rfb: 15, max-brightness: 1, lines: {en: 18, supply: 16}", 20_000),
        ("chip: se3362, rset: 25k, max-brightness: 1, lines: {en: 22, ctrl0: 23, ctrl1: 24}", 20_000),
    ],
    ids=["zled7012", "ht7938a", "se3362"],
)
def test_a_kept_light_is_taken_over_without_an_edge(top, keys, microamps):
    top.start(board(light=f"{keys}, on-stop: keep"))
    before = {line: edges(top.writes(), line) for _, line, _ in top.writes()}
    top.stop()
    top.start()
    assert top.light("light")["CurrentMicroamps"] == microamps
    assert {line: edges(top.writes(), line) for line in before} == before
    top.light("light").show(2 if top.light("light")["MaxBrightness"] > 1 else 0)
    top.shines("light", about(top.light("light")["CurrentMicroamps"]))


def test_a_kept_light_that_was_parked_meanwhile_is_programmed_afresh(top):
    top.start(board(panel=f"{ZLED}, default-brightness: 3, on-stop: keep"))
    top.stop()
    top.run("--park")
    top.start()
    assert top.microamps("panel") == pytest.approx(3_000)


@pytest.mark.parametrize("by_signal", [False, True], ids=["Reload", "SIGHUP"])
def test_a_reload_adds_changes_and_removes_but_leaves_the_rest_alone(top, by_signal):
    top.start(THREE_CHIPS)
    added, removed = top.bus.signals("InterfacesAdded"), top.bus.signals("InterfacesRemoved")
    mark = top.mark()
    changed = THREE_CHIPS.replace("frequency: 500Hz", "max-brightness: 100").replace("  display:", "  screen:")
    if by_signal:
        top.write_board(changed)
        top.process.send_signal(signal.SIGHUP)
    else:
        top.reload(changed)
    eventually(lambda: [signal[0] for signal in removed + added], [top.light("display").path, top.light("screen").path])

    top.light("keypad").becomes(MaxBrightness=100, ActualBrightness=50)
    top.light("screen").becomes(ActualBrightness=153)
    assert not [write for write in top.writes_since(mark) if write[1] in (17, 22, 24)]
    with pytest.raises(RemoteError):
        top.light("display").all()


def test_two_backlights_can_swap_pins(top):
    top.start(board(a=f"{ZLED}, default-brightness: 1", b="chip: zled7012, lines: {en: 4}, default-brightness: 14"))
    swapped = board(a="chip: zled7012, lines: {en: 4}", b=ZLED)
    top.writes()
    top.judge = Judge(swapped)
    top.reload(swapped)
    assert [top.microamps(name) for name in "ab"] == pytest.approx([1_800, 20_000])


def test_a_lower_max_current_applies_at_once(top):
    top.start(board(panel=f"{ZLED}, default-brightness: 14"))
    top.reload(board(panel=f"{ZLED}, max-current: 5mA"))
    assert (top.light("panel")["Brightness"], top.microamps("panel")) == (6, pytest.approx(5_000))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (THREE_CHIPS.replace("25k", "1k"), r"BadBoardFile.*board.yaml:10"),
        (THREE_CHIPS.replace("GPIO17", "NOWHERE"), "Hardware"),
    ],
    ids=["bad-value", "missing-line"],
)
def test_a_bad_file_leaves_the_old_one_running(top, text, error):
    top.start(THREE_CHIPS)
    mark = top.mark()
    with pytest.raises(RemoteError, match=error):
        top.reload(text)
    assert not [write for write in top.writes_since(mark) if write[1] in (17, 22, 16)]
    assert min(width for _, width in pulses(top.writes(), 23, 0)) >= 100_000
    top.light("panel").show(2)
    assert (top.state_dir / "running.yaml").read_text() == THREE_CHIPS


def test_a_reload_that_fails_half_way_is_undone(top):
    top.start(board(panel=f"{ZLED}, default-brightness: 9"))
    top.gpio.lines[6].broken = 1
    with pytest.raises(RemoteError, match="cannot request GPIO6"):
        top.reload(board(new="chip: gpio, lines: {en: 4}", panel="chip: zled7012, lines: {en: 6}"))
    assert (top.light("panel")["ActualBrightness"], top.microamps("panel")) == (9, pytest.approx(8_600))
    assert [level for _, level in edges(top.writes(), 4)] == [0]
    with pytest.raises(RemoteError):
        top.light("new").all()


def test_systemd_hears_of_each_stage(top, systemd):
    top.start(THREE_CHIPS)
    assert systemd() == ["READY=1", "STATUS=3 backlights"]
    top.gpio.set_input(5, 1)
    eventually(lambda: systemd()[-1], "STATUS=3 backlights; panel: thermal fault")
    top.reload()
    top.stop()
    assert [line for line in systemd() if line.endswith("=1")] == ["READY=1", "RELOADING=1", "READY=1", "STOPPING=1"]


def test_a_systemd_that_does_not_read_holds_up_no_call_and_loses_no_message(top, systemd):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other_service, suppress(BlockingIOError):
        while True:
            other_service.sendto(b"STATUS=other", socket.MSG_DONTWAIT, top.environment["NOTIFY_SOCKET"])
    top.start(board(lamp="chip: gpio, lines: {en: 9}"))
    top.light("lamp").show(0)
    eventually(lambda: "READY=1" in systemd())


def test_systemd_is_told_on_an_abstract_socket_too(top):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(f"\0{top.home}")
        receiver.settimeout(PATIENCE)
        top.environment["NOTIFY_SOCKET"] = f"@{top.home}"
        top.start(board(lamp="chip: gpio, lines: {en: 9}"))
        assert b"READY=1" in receiver.recv(4096)


def test_the_watchdog_is_not_fed_while_the_timing_thread_is_stuck(top, systemd):
    top.environment["WATCHDOG_USEC"] = "300000"
    top.start(board(panel=ZLED))
    eventually(lambda: systemd().count("WATCHDOG=1") >= 3)
    top.gpio.stall(17, 1, 600_000_000)
    top.light("panel")["Brightness"] = 1
    eventually(lambda: systemd() and top.gpio.lines[17].stall_in, 0)

    def after_more_complaints():
        complaints = top.log.count("the watchdog is not fed")
        eventually(lambda: systemd() and top.log.count("the watchdog is not fed") >= complaints + 3)
        return systemd().count("WATCHDOG=1")

    assert after_more_complaints() == after_more_complaints()
    assert top.light("panel")["Brightness"] == 1


def test_the_daemon_ends_without_finalizing_python_under_glibs_threads(top):
    """A call that arrives after the finalization would crash the daemon."""
    marking = "import atexit; atexit.register(pathlib.Path('finalized').touch)"
    top.start(board(lamp="chip: gpio, lines: {en: 9}"), command=top.command_after(marking))
    assert (top.stop(), (top.home / "finalized").exists()) == (0, False)
