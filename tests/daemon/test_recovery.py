"""A device that goes or comes back blank is noticed, and a backlight that waits claims nothing that it cannot know."""

import json
import socket
from contextlib import closing, suppress

import pytest

from ledctld.store.boot_record import BOOT_ID
from tests.support.bench_top import NO_TRACEBACKS, about, board, park_pins
from tests.support.bus import ROOT, RemoteError, eventually
from tests.support.devices import KINDS, Dac, Expander, Pwm, SensedOnExpander
from tests.support.fake_gpio import DUTY, PER_CHANNEL

QUICK = "import ledctld.daemon.backlight as backlight; backlight.BOOT_PATIENCE_SECONDS = 0.1\n"
REQUESTS = {
    "get": lambda top: top.light("a")["Name"],
    "same-level": lambda top: top.bus.call(ROOT, "io.ledctld1.Manager", "Set", "ssx", "a", "100%", -1),
    "on": lambda top: top.light("a").call("TurnOn", "u", 0),
    "wake": lambda top: top.light("a").call("Wake"),
    "list": lambda top: top.bus.call(ROOT, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects"),
    "reload": lambda top: top.reload(),
    "bad-reload": lambda top: top.reload("nonsense"),
}


def start(top, kind, keys="", code=""):
    device = kind(top, 0)
    sense = f"sense: {{kind: ovp, line: {device.sense_name}}}"
    top.write_board(board(a=f"{device.keys}, default-brightness: 100%, {sense}{keys}"))
    top.command = top.command_after(QUICK + code)
    top.start()
    return device


@pytest.mark.parametrize("kind", KINDS)
def test_a_device_that_has_gone_is_noticed_at_a_request_of_any_kind(top, kind):
    device, faults = start(top, kind), top.bus.signals("FaultChanged")
    for request in REQUESTS.values():
        device.go()
        with suppress(RemoteError):
            request(top)
        eventually(lambda: faults, [("io", True)])
        device.come_back()
        eventually(lambda: (faults, device.microamps()), ([("io", True), ("io", False)], about(20_000)))
        faults.clear()


@pytest.mark.parametrize("kind", [Pwm, Expander])
def test_a_backlight_that_a_reload_has_added_gets_its_device_back_too(top, kind):
    device, lamp = kind(top, 0), "chip: gpio, lines: {en: 17}"
    top.start(board(lamp=lamp), command=top.command_after(QUICK))
    top.reload(board(lamp=lamp, a=f"{device.keys}, default-brightness: 100%"))
    device.go()
    top.light("a").becomes(Fault="io")
    device.come_back()
    eventually(device.microamps, about(20_000))


@pytest.mark.parametrize("kind", [Pwm, Expander, Dac])
def test_the_very_answer_that_finds_it_gone_reports_no_light(top, kind):
    start(top, kind).go()
    now = top.light("a").all()
    assert (now["ActualBrightness"], now["CurrentMicroamps"], now["Fault"]) == (0, 0, "io")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("watchdog", ["", "3600000000"], ids=["no-watchdog", "long-watchdog"])
def test_under_systemd_a_blank_device_is_set_up_again_with_no_request(top, systemd, kind, watchdog):
    top.environment["WATCHDOG_USEC"] = watchdog
    code = "import ledctld.daemon.systemd as s; assert s.LONGEST_ROUND_SECONDS < 10; s.LONGEST_ROUND_SECONDS = 0.05"
    device = start(top, kind, code=code)
    top.light("a").show(1)
    lit = device.microamps()
    device.come_back_blank()
    eventually(lambda: any("io fault" in line for line in systemd()))
    eventually(
        lambda: ([line for line in systemd() if "STATUS" in line][-1], device.microamps()), ("STATUS=1 backlight", lit)
    )


def test_an_expander_that_lost_its_power_and_kept_its_driver_is_set_up_again(top):
    device = start(top, Expander)
    top.gpio.reset(device.expander_pin)
    top.light("a").call("Wake")
    eventually(device.microamps, 20_000)


def test_one_failed_read_does_not_blink_the_light_and_a_dead_bus_is_a_fault_until_it_answers(top):
    device, faults = start(top, Expander), top.bus.signals("FaultChanged")
    for call in range(1, 7):
        top.gpio.upset(call)
        eventually(lambda: top.light("a")["Name"] and top.gpio._shared.countdown, 0)
    top.light("a").show(0)
    assert faults == []
    top.gpio.set_broken(device.expander_pin, 1)
    top.light("a").becomes(Fault="io", WaitingFor="X0_0")
    top.light("a")["Brightness"] = 1
    top.gpio.set_broken(device.expander_pin, 0)
    eventually(lambda: (faults, device.microamps()), ([("io", True), ("io", False)], 20_000))


def test_a_channel_whose_number_has_gone_to_another_device_is_left_alone(top):
    def bind(device, number):
        (chip := top.sysfs / f"devices/{device}/pwm/pwmchip{number}").parent.mkdir(parents=True, exist_ok=True)
        (top.home / device).rename(chip)
        (top.sysfs / f"class/pwm/pwmchip{number}").symlink_to(chip)

    for number, device in enumerate(["one", "two"]):
        top.gpio.add_sysfs(number)
        (top.sysfs / f"class/pwm/pwmchip{number}").rename(top.home / device)
        (top.home / device / "device").symlink_to(top.sysfs / "devices" / device)
        bind(device, number)
    top.write_board(board(a="chip: pwm, lines: {pwm: {pwm: one}}", b="chip: pwm, lines: {pwm: {pwm: two}}"))
    top.start(command=top.command_after(""))
    for number, device in enumerate(["one", "two"]):
        (link := top.sysfs / f"class/pwm/pwmchip{number}").resolve().rename(top.home / device)
        link.unlink()
    bind("one", 1)
    top.light("a")["Brightness"] = 9
    top.light("a").becomes(ActualBrightness=9, Fault="")
    duty = top.gpio.value(DUTY)
    top.light("b")["Brightness"] = 255
    top.light("b").becomes(ActualBrightness=0, WaitingFor="kernel PWM two channel 0")
    assert top.gpio.value(DUTY) == duty != top.gpio.value(DUTY + PER_CHANNEL)


def test_a_late_pin_that_turns_out_to_be_anothers_waits_and_leaves_it_alone(top):
    device = Pwm(top, 0)
    (device.chip / "device").symlink_to(top.home / "block")
    device.go()
    top.bus.close()
    same = "chip: pwm, on-stop: keep, lines: {{pwm: {{pwm: {}}}}}"
    top.write_board(board(a=same.format("pwmchip0"), b=same.format("block")))
    top.launch(None, "--wait-for-bus", command=top.command_after(QUICK))
    eventually(lambda: "ready:" in top.log)
    device.come_back()
    eventually(lambda: "are the same pin" in top.log and device.microamps() > 0)
    top.process.terminate()
    assert (top.process.wait(), device.microamps() > 0) == (0, True)


@pytest.mark.parametrize("member", ["Refresh", "ClearFault", "ConfirmPowerCycle", "Blink"])
@pytest.mark.parametrize("since_the_start", [False, True])
def test_a_backlight_that_waits_refuses_what_only_its_devices_could_do(top, member, since_the_start):
    device, light = start(top, Pwm), top.light("a")
    top.gpio.pulse(device.sense)
    light.becomes(Fault="ovp")
    device.go()
    if since_the_start:
        top.stop()
        top.start()
    light.becomes(WaitingFor="kernel PWM pwmchip0 channel 0")
    with pytest.raises(RemoteError, match=r"FaultActive: (a is waiting for kernel PWM|no pattern plays)"):
        light.call(member, *(("uui", 20, 20, 1) if member == "Blink" else ()))
    assert light.call("GetSensedLines") == [("GPIO4", ["ovp"], "unreadable" if since_the_start else "low", False)]
    device.come_back()
    light.becomes(WaitingFor="", Fault="ovp", ActualBrightness=0)


def test_a_pattern_is_refused_while_a_device_is_late_and_a_level_is_remembered(top):
    device, light = start(top, Pwm), top.light("a")
    top.stop()
    device.go()
    top.start()
    with pytest.raises(RemoteError, match="a is waiting for kernel PWM"):
        light.call("Breathe", "ui", 1000, -1)
    light["Brightness"] = 9
    device.come_back()
    light.becomes(ActualBrightness=9)


def test_a_line_still_latches_while_the_pins_are_away(top):
    device, light = start(top, Pwm), top.light("a")
    device.go()
    light.becomes(WaitingFor="kernel PWM pwmchip0 channel 0")
    top.gpio.pulse(device.sense)
    light.becomes(Fault="ovp")


def test_a_light_whose_sensed_line_has_gone_keeps_its_pins_and_holds_them_dark(top):
    top.gpio.chips[0].forgets_outputs = 1
    device = start(top, SensedOnExpander)
    device.go()
    top.light("a").becomes(WaitingFor="X0_1", Stuck=False)
    assert (top.gpio.levels(device.enable), top.gpio.lines[device.enable].floats) == ([0], 0)


def test_a_light_that_was_on_when_its_chip_went_may_still_be_and_the_stop_says_so(top):
    start(top, Expander)
    top.gpio.remove_chip(2)
    top.light("a").becomes(WaitingFor="X0_0", Stuck=True, ActualBrightness=0)
    assert (top.stop(), "a could not be turned off" in top.log) == (74, True)


def test_a_waiting_backlight_takes_another_frequency_without_its_device(top):
    device = start(top, Pwm)
    device.go()
    top.reload(top.config.read_text().replace("current:", "frequency: 2kHz, current:"))
    device.come_back()
    eventually(lambda: (top.gpio.value(device.period), device.microamps()), (500_000, 20_000))


def test_the_io_fault_of_a_pin_that_is_stuck_on_is_not_over_until_the_pin_is_off(top):
    quick = "import ledctld.policy.retries as r; r.FIRST_WAIT_SECONDS = r.LONGEST_WAIT_SECONDS = 0.02"
    top.start(board(a="chip: gpio, lines: {en: 9}"), command=top.command_after(quick))
    light, faults = top.light("a"), top.bus.signals("FaultChanged")
    top.gpio.set_broken(9, 1)
    light["Brightness"] = 0
    light.becomes(Stuck=True)
    for member in ("Refresh", "ClearFault") * 5:
        light["Brightness"] = 0
        with pytest.raises(RemoteError, match="writing to the pins failed"):
            light.call(member)
    assert light.call("GetStatistics")["faults-io"] == 1
    top.gpio.set_broken(9, 0)
    light.becomes(Fault="", Stuck=False)
    eventually(lambda: faults, [("io", True), ("io", False)])


def test_a_pin_that_refuses_at_the_stop_does_not_cost_a_kept_light_its_level(top):
    top.start(board(a="chip: gpio, lines: {en: 9}", kept="chip: gpio, on-stop: keep, lines: {en: 10}"))
    top.gpio.set_broken(9, 1)
    assert (top.stop(), park_pins(top).returncode) == (74, 69)
    top.gpio.set_broken(9, 0)
    top.start()
    assert [level for _, line, level in top.writes() if line == 10] == [0, 1]


def test_no_message_to_systemd_is_too_long_however_many_wait(top):
    with closing(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)) as receiver:
        receiver.bind(str(top.home / "notify"))
        receiver.settimeout(30)
        top.environment["NOTIFY_SOCKET"] = str(top.home / "notify")
        top.bus.close()
        late = {f"{'𝔞' * 20}{n}": f"chip: gpio, lines: {{en: {'𝔟' * 30}{n}}}" for n in range(32)}
        top.write_board(board(**late))
        top.launch(None, "--wait-for-bus", command=top.command_after(QUICK))
        message = receiver.recv(1 << 16)
    assert (message.startswith(b"READY=1\nSTATUS=32 backlights; "), len(message) <= 4096) == (True, True)


@pytest.mark.parametrize(
    "broken",
    [
        "sensors.sampler.Sampler._sample",
        "store.boot_record.BootRecord._write_now",
        "daemon.transaction.Transaction._undo",
    ],
)
def test_a_bug_in_a_thread_or_in_a_reload_that_nobody_awaits_ends_the_daemon(top, broken):
    module, owner, name = broken.rsplit(".", 2)
    bug = f"""
import os, ledctld.{module} as module
real = module.{owner}.{name}
async def fail_later(): 1 / 0
fail = fail_later if "{name}" == "_undo" else lambda: 1 / 0
module.{owner}.{name} = lambda *given: fail() if os.path.exists("armed") else real(*given)
"""
    (sensor := top.home / "temp").write_text("20000")
    keys = f"chip: gpio, lines: {{en: 9}}, derate: {{sensor: {sensor}, curve: {{60: 100%, 80: 50%}}, interval: 10ms}}"
    top.start(board(a=keys), command=top.command_after(NO_TRACEBACKS + bug))
    (top.home / "armed").touch()
    with suppress(RemoteError):
        top.light("a").call("SetLimit", "su", "night", 1)
        top.reload(board(a=keys, b="chip: gpio, lines: {en: NOWHERE}"))
    assert (top.process.wait(30), top.gpio.levels(9)) == (70, [0])


def test_a_kept_light_whose_board_file_is_not_on_record_stops_no_start(top):
    kept = {"wiring": ["en: GPIO20", ""], "level": 1, "microamps": 0, "setting": {"value": 0, "select": []}}
    record = {"boot-id": BOOT_ID.read_text().strip(), "latched": {}, "kept": {"old": kept}}
    top.state_dir.mkdir()
    (top.state_dir / "this-boot.json").write_text(json.dumps(record))
    for _ in range(2):
        top.start(board(a="chip: gpio, lines: {en: 9}"))
        top.stop()
    assert top.log.count("old: it was left on (en: GPIO20) and is now unguarded") == 1


def test_a_chip_that_its_unbound_driver_has_left_behind_takes_every_write_and_is_not_believed(top):
    device = start(top, Pwm)
    (device.chip / "device/subsystem/drivers").mkdir(parents=True)
    top.light("a").becomes(ActualBrightness=0, WaitingFor="kernel PWM pwmchip0 channel 0", Stuck=True)
