"""Who has a pin by the device tree, and that the advice works when it is followed."""

import errno
import random
import re

import pytest

from ledctld.board.reader import parse_board
from ledctld.board.specs import TimingSpec
from ledctld.diagnose.devices import Machine, check_pin
from ledctld.diagnose.examine import examine, place_of
from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import ChipInfo, FoundLine
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.owners import device_tree, pin_owners
from ledctld.hw.pwm import pwm_devices
from ledctld.hw.pwm.pwm_devices import find_channel
from ledctld.verify import cures, results
from ledctld.wiring import PwmChannel
from tests.support.bench_top import board
from tests.support.bus import PrivateBus, RemoteError, eventually
from tests.support.client import doctor, findings
from tests.support.made_up_pi import MODELS, STYLES, MadeUpPi, add_entry, link
from tests.support.pwm_devices import FAN

USUAL = {
    "fe203000.i2s": [18, 19, 20, 21],
    "fe204000.spi": [9, 10, 11],
    "fe804000.i2c": [2, 3],
    "fe201000.serial": [14, 15],
    "fe208000.dpi": [4, 5, 6, 7, 8, 12, 13, 16, 17],
}
OVERLAY = r"dtoverlay=[\w,=-]+"


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    # That goes by the order of inodes, which only sysfs keeps.
    monkeypatch.setattr(pwm_devices, "is_stale", lambda _chip: False)
    return tmp_path


def pwm_on(pin):
    return f"chip: pwm, lines: {{pwm: {{pwm: {pin}}}}}"


def line_on(gpio):
    return f"chip: gpio, lines: {{en: GPIO{gpio}}}"


def read(*lights):
    return parse_board(board(**{f"light{n}": keys for n, keys in enumerate(lights)}).encode(), "board.yaml")


def warnings(*lights):
    """What --check says of each pin."""
    found = read(*lights)
    said = examine(found, LinuxBackend()).findings
    return [
        " ".join("; ".join(filter(None, each[2:4])) for each in said if each.place == place_of(pin, spec))
        for spec in found.backlights.values()
        for pin in spec.pins
    ]


def examined(keys):
    """What doctor says of the one pin."""
    (pin,) = (found := read(keys)).pins
    problems = [each for each in examine(found, LinuxBackend()).findings if each.severity == "problem"]
    return problems or list(check_pin("light0", pin, found, Machine(None, False, False)))


def crowded_pi(root, draw):
    """A Pi with some devices, and the device that has each GPIO, whether or not its driver has loaded."""
    pi, owners = MadeUpPi(root, draw.choice(list(MODELS))), {}
    for name, gpios in USUAL.items():
        is_enabled = draw.random() < 0.5
        properties = pi.group(gpios, draw.choice(STYLES)) | {"status": ["okay" if is_enabled else "disabled"]}
        pi.device(name, properties, draw.choice(["platform", "amba"]), is_enabled and draw.random() < 0.5)
        owners |= dict.fromkeys(gpios if is_enabled else (), name)
    return pi, owners


@pytest.mark.parametrize("seed", range(40))
def test_each_clash_is_named_and_following_all_the_advice_ends_every_warning(root, seed):
    draw = random.Random(seed)
    pi, owners = crowded_pi(root, draw)
    gpios = list(dict.fromkeys([*draw.sample([12, 13, 18, 19], 2), *draw.sample(range(2, 28), 2)]))
    makers = [draw.choice([line_on, lambda gpio: pwm_on(f"GPIO{gpio}")]) for _ in gpios]
    said = warnings(*(make(gpio) for make, gpio in zip(makers, gpios, strict=True)))
    assert [re.findall("belongs to the device '(.*?)'", text) for text in said] == [
        [owners[gpio]] if gpio in owners else [] for gpio in gpios
    ]
    moved = [int((re.findall(r"wire to GPIO(\d+)", text) or [gpio])[0]) for text, gpio in zip(said, gpios, strict=True)]
    overlays = set(re.findall(OVERLAY, " ".join(said)))
    assert not owners.keys() & {*moved, *map(int, re.findall(r"(?:pin2?|gpio)=(\d+)", " ".join(overlays)))}
    for overlay in overlays:
        pi.load(overlay)
    assert set(warnings(*(make(gpio) for make, gpio in zip(makers, moved, strict=True)))) == {""}


@pytest.mark.parametrize("seed", range(20))
def test_verifys_cure_uses_a_pin_that_nothing_has(root, seed):
    draw = random.Random(seed)
    pi, owners = crowded_pi(root, draw)
    line, other = draw.choice(["EXP3", "GPIO19", "GPIO22"]), draw.choice([18, 12, 27])
    found = read(f"chip: pwm, lines: {{pwm: {line}}}", line_on(other))
    machine = results.MachineInfo("1", "a board", "Linux", 1, True, False)
    cure = list(cures.cures(found.backlights["light0"], TimingSpec(), machine, found.pins))[-1]
    gpio = int(re.search(r"\{pwm: GPIO(\d+)", cure)[1])
    assert (gpio in {*owners, other}, "move the wire" in cure) == (False, line != f"GPIO{gpio}")
    pi.load(re.search(OVERLAY, cure)[0])
    assert warnings(pwm_on(f"GPIO{gpio}")) == [""]


def test_a_sound_hat_moves_pwm_to_the_blocks_other_pins(root):
    pi = MadeUpPi(root)
    pi.device("fe203000.i2s", pi.group(USUAL["fe203000.i2s"]))
    for channel in (PwmChannel("en", "GPIO18", 0, 18), PwmChannel("en", "pwmchip0", 0)):
        with pytest.raises(HardwareError, match=r"\{pwm: GPIO12\}, add dtoverlay=pwm,pin=12,func=4 "):
            find_channel(channel)
    assert "pin=12,func=4,pin2=13,func2=4" in warnings(pwm_on("GPIO12"), pwm_on("GPIO19"))[1]
    pi.pwm("pwm_pio@11")
    assert "use GPIO12, GPIO13, or dtoverlay=pwm-gpio" in warnings(pwm_on("GPIO17"))[0]


@pytest.mark.parametrize(
    ("free", "lights", "offered"),
    [
        ([17, 27], [line_on(17), line_on(14)], [27]),
        ([12, 13, 18], [pwm_on("GPIO12"), pwm_on("GPIO14")], [13]),
        ([5, 12], [line_on(14), pwm_on("GPIO15")], [5, 12]),
    ],
    ids=["not-the-boards-own", "not-on-a-used-channel", "pwm-chooses-first"],
)
def test_which_of_the_last_free_pins_is_offered(root, free, lights, offered):
    pi = MadeUpPi(root)
    pi.device("fe208000.dpi", pi.group([gpio for gpio in range(28) if gpio not in free]))
    assert list(map(int, re.findall(r"wire to GPIO(\d+)", " ".join(warnings(*lights))))) == offered


def test_no_pin_is_offered_if_none_is_free(root):
    pi = MadeUpPi(root)
    pi.device("fe208000.dpi", pi.group(list(range(28))))
    assert "no header pin is free" in warnings(line_on(17))[0]


@pytest.mark.parametrize("name", ["gpios", "enable-gpios", "led-gpios", "gpio"])
@pytest.mark.parametrize("before", [[], [0], [7, 8, 1], [99, 5, 0]], ids=str)
def test_a_kernel_backlights_line_gets_its_entry_and_chip_kernel(root, name, before):
    pi = MadeUpPi(root)
    pi.backlight("glow", {name: [*before, pi.gpio, 7, 1]})
    for said in warnings(line_on(7)) + warnings(pwm_on("GPIO7")):
        assert re.search("kernel backlight 'glow'.*'chip: kernel'", said)
    assert warnings(line_on(1), line_on(5)) == ["", ""]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("overlay", ["pwm,pin=19,func=2", "pwm-gpio,gpio=19"])
def test_a_channel_is_a_clash_only_once_a_driver_has_it(root, monkeypatch, model, overlay):
    pi = MadeUpPi(root, model)
    provider = pi.load(overlay)
    path = find_channel(PwmChannel("en", "GPIO19", 0, 19))
    number = int(path.name[-1])
    spellings = [pwm_on("GPIO19"), pwm_on(f"{path.parent.name}, channel: {number}")]
    assert [(warnings(keys), examined(keys)[0].severity) for keys in spellings] == [([""], "ok")] * 2
    assert "belongs to the device" in warnings(line_on(19))[0]

    pi.backlight("glow", {"pwms": [provider, number, 1000, 0]})
    said = [warnings(keys)[0] for keys in (*spellings, line_on(19))] + [str(*examined(keys)) for keys in spellings]
    assert examined(spellings[-1])[0].severity == "problem"

    def refuse(*_):
        raise OSError(errno.EBUSY, "busy")

    monkeypatch.setattr(sysfs, "write", refuse)
    (wiring,) = read(spellings[0]).wirings
    with pytest.raises(HardwareError) as refusal:
        LinuxBackend().kind_of(wiring.pins[0]).open_at(wiring.pins[0], wiring, 0)
    for text in (*said, str(refusal.value)):
        assert re.search("(?s)kernel backlight 'glow'.*'chip: kernel'", text)
    # A second line for the block would take its pin from the display.
    assert ("dtoverlay=pwm-gpio,gpio=12" in warnings(pwm_on("GPIO12"))[0]) == overlay.startswith("pwm,")


def test_the_blocks_overlay_leaves_out_a_pin_that_pwm_gpio_has(root):
    MadeUpPi(root).load("pwm-gpio,gpio=12")
    assert "dtoverlay=pwm,pin=13,func=4 " in warnings(pwm_on("GPIO12"), pwm_on("GPIO13"))[1]


def test_what_only_looks_like_a_claim_on_a_header_pin(root):
    pi = MadeUpPi(root, "Raspberry Pi 5 Model B")
    other = pi.node("soc@107c000000/gpio@7d508500")
    group = pi.node("soc@107c000000/pinctrl@7d504100/button", {"pins": ["gpio20"]})
    pi.device("pwr_button", {"gpios": [other, 20, 1], "pinctrl-0": [group], "gpio-ranges": [pi.gpio, 21, 0]})
    pi.device("1f000d0000.gpio", pi.group([4]) | {"phandle": [pi.gpio]}, node=pi.controller)
    pi.device("leds")
    pi.node("leds/off", {"gpios": [pi.gpio, 5, 0], "status": ["disabled"]})
    pi.device("no-state", {"pinctrl-0": pi.group([6])["pinctrl-0"]})
    pi.node(f"{pi.controller}/hog", {"gpio-hog": [], "gpios": [pi.gpio, 7, 8, 0]})
    pi.node("__overrides__", {"gpio": [pi.gpio, 9, 0]})
    banked = pi.node("pio", {"#gpio-cells": [3]})
    pi.device("banks", {"gpios": [banked, 0, 1, pi.gpio, 0, 0, 10, 0]})
    pi.node("leds/on", {"gpios": [pi.gpio, 22, 0], "status": ["okay"]})
    assert [gpio for gpio in range(28) if pin_owners.PinOwners().of_gpio(gpio)] == [22]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("left", [[8], []], ids=["spi0-1cs", "none"])
def test_on_a_pi_5_brcm_pins_replaces_pins(root, model, left):
    pi = MadeUpPi(root, model)
    group = pi.node(f"{pi.controller}/cs", {"pins": ["gpio7", "gpio8"], "brcm,pins": left})
    pi.device("spi", {"pinctrl-names": ["default"], "pinctrl-0": [group]})
    assert [gpio for gpio in range(28) if warnings(line_on(gpio)) != [""]] == (left if " 5" in model else [7, 8])


@pytest.mark.parametrize("sound_is_bound", [False, True])
@pytest.mark.parametrize("pwm_is_bound", [False, True])
def test_a_channel_is_judged_alike_whichever_driver_has_loaded(root, pwm_is_bound, sound_is_bound):
    pi = MadeUpPi(root)
    provider = pi.pwm(pi.block, pi.group([12, 13, 18], functions=[4, 4, 2]), pwm_is_bound)
    pi.device("fe203000.i2s", pi.group([18]), is_bound=sound_is_bound)
    pi.device("cooling_fan", {"pwms": [provider, 1, 1000, 0]}, is_bound=sound_is_bound)
    said = [warnings(pwm_on(f"GPIO{gpio}"))[0] for gpio in (12, 13, 18)]
    assert [re.findall("belongs to the device '(.*?)'", text) for text in said] == [
        [],
        ["cooling_fan"],
        ["fe203000.i2s"],
    ]


@pytest.mark.parametrize("model", MODELS)
def test_only_a_compute_module_has_gpios_off_the_header_unless_they_are_forced(root, model):
    MadeUpPi(root, model)
    (said,) = warnings(line_on(44))
    assert ("not on this Pi's header" in said) == ("Module" not in model)
    assert warnings("chip: gpio, lines: {en: {name: GPIO44, force: true}}") == [""]


def test_lines_and_channels_off_the_header(root):
    pi = MadeUpPi(root)
    expander, handle = pi.device("1-0020", bus="i2c")
    panel = root / "devices/platform/10-0045"
    pi.pwm(panel.name, {"enable-gpios": [pi.gpio, 4, 0]})
    add_entry(root, panel, panel.name)
    pi.backlight("glow", {"gpios": [handle, 2, 0]})
    for number, device in enumerate((expander, panel)):
        link(device / f"gpiochip{number}/of_node", device / "of_node")
        link(root / f"bus/gpio/devices/gpiochip{number}", device / f"gpiochip{number}")
    lines = [FoundLine(ChipInfo(f"/dev/gpiochip{chip}", "", ()), offset) for chip, offset in ((0, 1), (0, 2), (1, 0))]
    assert list(map(pin_owners.PinOwners().of_line, lines)) == [None, panel.with_name("glow-device"), panel]
    for said in warnings(pwm_on(panel.name), pwm_on("GPIO4")):
        assert "kernel backlight '10-0045'" in said


@pytest.mark.parametrize("module", [3, 4])
@pytest.mark.parametrize(("gpio", "func", "channel"), [(40, 4, 0), (41, 4, 1), (45, 4, 1), (52, 5, 0), (53, 5, 1)])
def test_a_compute_module_has_pwm_off_the_header(root, module, gpio, func, channel):
    pi, keys = MadeUpPi(root, f"Raspberry Pi Compute Module {module}"), pwm_on(f"GPIO{gpio}")
    overlay = f"dtoverlay=pwm1,pins_{gpio}" if module == 4 and gpio < 42 else f"dtoverlay=pwm,pin={gpio},func={func}"
    assert re.findall(OVERLAY, warnings(keys)[0]) == [overlay]
    pi.load(overlay)
    assert (warnings(keys), read(keys).warnings, find_channel(*read(keys).pins).name) == ([""], (), f"pwm{channel}")


@pytest.mark.parametrize("has_fan", [False, True])
@pytest.mark.parametrize("model", ["Raspberry Pi Compute Module 5", "Raspberry Pi 5 Model B"])
def test_the_fan_is_blamed_only_for_a_channel_that_it_has(root, model, has_fan):
    pi = MadeUpPi(root, model)
    provider = pi.pwm(FAN, pi.group([45], "strings"))
    pi.device("cooling_fan", {"pwms": [provider, 3, 41566, 1], "status": ["okay" if has_fan else "disabled"]})
    for pin in ("GPIO45", f"{FAN}, channel: 3")["Module" not in model :]:
        (finding,) = examined(pwm_on(pin))
        assert (finding.severity, "'cooling_fan'" in finding.text) == ("problem" if has_fan else "ok", has_fan)
    (finding,) = examined(pwm_on(FAN))
    assert ("reaches no header pin" in finding.text) == ("Module" not in model)


def test_the_tree_is_read_again_only_when_a_device_comes_or_goes(root, monkeypatch):
    pi, walks, walk = MadeUpPi(root), [], device_tree.enabled_nodes
    pi.device("fe204000.spi", pi.group([9]))
    assert not pin_owners.PinOwners().of_gpio(19)
    monkeypatch.setattr(device_tree, "enabled_nodes", lambda: walks.append(1) or walk())
    assert (pin_owners.PinOwners().of_gpio(19), walks) == (None, [])
    pi.device("fe203000.i2s", pi.group([19]))
    assert pin_owners.PinOwners().of_gpio(19).name == "fe203000.i2s"


@pytest.mark.parametrize("is_bound", [False, True])
@pytest.mark.parametrize("keys", [line_on(19), f"{line_on(9)}, sense: {{kind: ovp, line: GPIO19}}"])
def test_nothing_touches_a_drivers_pin_until_it_is_forced(top, is_bound, keys):
    pi = MadeUpPi(top.sysfs)
    pi.device("fe203000.i2s", pi.group([18, 19]), is_bound=is_bound)
    top.command, other = top.command_after(""), "chip: gpio, lines: {en: {chip: gpiochip0, offset: 27}}"
    # Neither a line that a program holds, nor one that the file names in another way, is offered.
    top.gpio.lines[17].foreign = b"fan"
    top.write_board(text := board(panel=keys, other=other))
    error = r"board.yaml:2: GPIO19 belongs to the device 'fe203000.i2s' \(.*\); move the wire to GPIO22,.* write ({.*})"
    for result in (top.run("--check"), top.run(), top.run("--park")):
        cure = re.search(error, result.stderr)
        assert (result.returncode, bool(cure)) == (78, True)
    assert "'fe203000.i2s'" in findings(top, "panel en") + findings(top, "panel sense")
    top.write_board(board(other=other))
    top.start()
    with pytest.raises(RemoteError, match=error):
        top.reload(text)
    assert (top.gpio.lines[19].consumer, {line for _, line, _ in top.gpio.take_writes()}) == (b"", {27})
    top.reload(forced := text.replace("GPIO19", cure[1]))
    top.light("panel").becomes(ActualBrightness=1)
    with pytest.raises(RemoteError, match=error):
        top.reload(forced.replace("true", "false"))


@pytest.mark.parametrize("keys", [line_on(19), f"{line_on(9)}, sense: {{kind: ovp, line: GPIO19}}"])
def test_a_forced_pin_is_taken_after_udev_and_again_after_a_later_driver(top, keys):
    pi = MadeUpPi(top.sysfs)
    pi.device("fe203000.i2s", pi.group([19]), is_bound=False)
    (queue := top.sysfs.parent / "run/udev/queue").parent.mkdir(parents=True)
    queue.touch()
    top.bus.close()
    top.launch(
        board(a=keys.replace("GPIO19", "{name: GPIO19, force: true}")), "--wait-for-bus", command=top.command_after("")
    )
    eventually(lambda: "waiting for GPIO19" in top.log)
    assert top.gpio.lines[19].consumer == b""
    queue.unlink()
    top.bus = PrivateBus(top.home)
    top.await_start()
    top.light("a").becomes(ActualBrightness=1)
    # The kernel gives the pin the driver's function, and tells nobody.
    top.gpio.lines[19].flags = 0
    pi.bind("fe203000.i2s")
    eventually(lambda: (top.light("a")["ActualBrightness"], bool(top.gpio.lines[19].flags)), (1, True))


def test_a_hyperpixels_owner_is_offered_chip_kernel_and_keeps_the_overlay(top):
    pi = MadeUpPi(top.sysfs)
    pi.backlight("glow", {"gpios": [pi.gpio, 19, 0]})
    top.gpio.lines[19].foreign = b"glow-device"
    top.write_board(board(panel=f"{line_on(19)}, sysfs-backlight: glow"))
    refused = top.run(command=top.command_after(""))
    assert refused.returncode == 78
    for said in (refused.stderr, findings(top, "panel en"), findings(top, "panel sysfs-backlight")):
        assert re.search("kernel backlight.*glow.*'chip: kernel'", said)
    assert not [each for each in doctor(top) if "remove" in each["cure"]]
