"""Who has a pin by the device tree, and that the advice works when it is followed."""

import errno
import random
import re

import pytest

from ledctld.board.reader import parse_board
from ledctld.board.specs import TimingSpec
from ledctld.errors import HardwareError
from ledctld.hw import device_tree, pin_owners, pwm_devices, sysfs
from ledctld.hw.findings import Machine
from ledctld.hw.gpio_chips import ChipInfo, FoundLine
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.pwm_devices import find_channel
from ledctld.verify import advice, results
from ledctld.wiring import PwmChannel
from tests.support.bench_top import board
from tests.support.bus import eventually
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
    return [" ".join(LinuxBackend().kind_of(pin).warnings(pin, found)) for pin in found.pins]


def examined(keys):
    (pin,) = (found := read(keys)).pins
    return list(LinuxBackend().kind_of(pin).examine("light", pin, found, Machine(None, False, False)))


def crowded_pi(root, draw):
    """A Pi with some devices, and the device that has each GPIO."""
    pi, owners = MadeUpPi(root, draw.choice(list(MODELS))), {}
    for name, gpios in USUAL.items():
        is_bound = draw.random() < 0.5
        pi.device(name, pi.group(gpios, draw.choice(STYLES)), draw.choice(["platform", "amba"]), is_bound)
        owners |= dict.fromkeys(gpios if is_bound else (), name)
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
    machine = results.Machine("1", "a board", "Linux", 1, True, False)
    cure = list(advice.cures(found.backlights["light0"], TimingSpec(), machine, found.pins))[-1]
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
    assert [(warnings(keys), examined(keys)[0].status) for keys in spellings] == [([""], "ok")] * 2
    assert "belongs to the device" in warnings(line_on(19))[0]

    pi.backlight("glow", {"pwms": [provider, number, 1000, 0]})
    said = [warnings(keys)[0] for keys in (*spellings, line_on(19))] + [str(*examined(keys)) for keys in spellings]
    assert said[-1].startswith("problem")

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
    pi.node("leds/unbound", {"gpios": [pi.gpio, 6, 0], "compatible": ["other"]})
    pi.node("leds/on", {"gpios": [pi.gpio, 22, 0], "status": ["okay"]})
    assert [gpio for gpio in range(28) if pin_owners.PinOwners().of_gpio(gpio)] == [22]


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


def test_a_bare_40_may_be_the_headers_pin():
    assert "not on the 40-pin header" in read(pwm_on(40)).warnings[0]


@pytest.mark.parametrize("has_fan", [False, True])
@pytest.mark.parametrize("model", ["Raspberry Pi Compute Module 5", "Raspberry Pi 5 Model B"])
def test_the_fan_is_blamed_only_for_a_channel_that_it_has(root, model, has_fan):
    pi = MadeUpPi(root, model)
    provider = pi.pwm(FAN, pi.group([45], "strings"))
    pi.device("cooling_fan", {"pwms": [provider, 3, 41566, 1]}, is_bound=has_fan)
    for pin in ("GPIO45", f"{FAN}, channel: 3"):
        (finding,) = examined(pwm_on(pin))
        assert (finding.status, "'cooling_fan'" in finding.text) == ("problem" if has_fan else "ok", has_fan)
    (finding,) = examined(pwm_on(FAN))
    assert ("reaches no header pin" in finding.text) == ("Module" not in model)


def test_the_tree_is_read_again_only_when_a_driver_comes_or_goes(root, monkeypatch):
    pi, reads, cells = MadeUpPi(root), [], device_tree.cells
    pi.device("fe204000.spi", pi.group([9]))
    pi.device("fe203000.i2s", pi.group([19]), is_bound=False)
    assert not pin_owners.PinOwners().of_gpio(19)
    monkeypatch.setattr(device_tree, "cells", lambda path: reads.append(path) or cells(path))
    assert (pin_owners.PinOwners().of_gpio(19), reads) == (None, [])
    pi.bind("fe203000.i2s")
    assert pin_owners.PinOwners().of_gpio(19).name == "fe203000.i2s"


def test_the_daemon_warns_after_the_light_is_on_and_at_each_reload(top):
    pi = MadeUpPi(top.sysfs)
    pi.device("fe203000.i2s", pi.group([18, 19]))
    # Neither a line that a program holds, nor one that the file names in another way, is offered.
    top.gpio.lines[17].foreign = b"fan"
    top.write_board(board(panel=line_on(19), other="chip: gpio, lines: {en: {chip: gpiochip0, offset: 27}}"))
    slowly = f"""
    import os, time, ledctld.hw.device_tree as tree
    def pin_groups(read=tree.pin_groups):
        while not os.path.exists("{top.home}/go"):
            time.sleep(0.01)
        return read()
    tree.pin_groups = pin_groups
    """
    top.start(command=top.command_after(slowly))
    assert top.gpio.levels(19, 27) == [1, 1]
    (top.home / "go").touch()
    warning = (
        "board.yaml:2: warning: GPIO19 belongs to the device 'fe203000.i2s' (driver i2s); move the wire to GPIO22,"
    )
    eventually(lambda: top.log.count(warning), 1)
    top.reload()
    eventually(lambda: top.log.count(warning), 2)
    assert "'fe203000.i2s'" in findings(top, "panel en")
    top.stop()
    checked = top.run("--check", command=top.command_after(""))
    assert (checked.returncode, warning in checked.stderr) == (0, True)


def test_a_driver_that_loads_later_in_the_boot_is_warned_of(top):
    pi = MadeUpPi(top.sysfs)
    pi.device("fe204000.spi", pi.group([9]))
    pi.device("fe203000.i2s", pi.group([19]), is_bound=False)
    top.bus.close()
    sooner = top.command_after("import ledctld.daemon.clash_warnings as module; module.DRIVERS_LOADED_SECONDS = 2")
    top.launch(board(a=line_on(9), b=line_on(19)), "--wait-for-bus", command=sooner)
    eventually(lambda: "'fe204000.spi'" in top.log)
    pi.bind("fe203000.i2s")
    eventually(lambda: "'fe203000.i2s'" in top.log)
    assert top.log.count("'fe204000.spi'") == 1


def test_a_hyperpixels_owner_is_offered_chip_kernel_and_keeps_the_overlay(top):
    pi = MadeUpPi(top.sysfs)
    pi.backlight("glow", {"gpios": [pi.gpio, 19, 0]})
    top.gpio.lines[19].foreign = b"glow-device"
    top.write_board(board(panel=f"{line_on(19)}, sysfs-backlight: glow"))
    refused = top.run(command=top.command_after(""))
    assert refused.returncode == 69
    for said in (refused.stderr, findings(top, "panel en"), findings(top, "panel sysfs-backlight")):
        assert re.search("kernel backlight.*glow.*'chip: kernel'", said)
    assert not [each for each in doctor(top) if "remove" in each["cure"]]
