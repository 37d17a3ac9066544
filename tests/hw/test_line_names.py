"""A name that belongs to a chip never becomes another pin, and what an expander cannot do is said."""

import re
import sys

import pytest

from ledctld.board.reader import parse_board
from ledctld.errors import BoardError
from ledctld.hw import sysfs
from ledctld.hw.gpio.gpio_chips import LineNames
from tests.support.bench_top import board, put
from tests.support.boards import Checked, summary, unfit
from tests.support.bus import eventually
from tests.support.client import findings
from tests.support.fake_gpio import LINES
from tests.support.made_up_pi import MadeUpPi, link

NODE = "soc/i2c@7e804000/gpio@20"
ON_THE_EXPANDER = board(lamp="chip: gpio, lines: {en: IO3}, sense: {kind: thermal, line: IO5}")
IO0 = 2 * LINES


def describe_expander(root, part="mcp23017", prefix="IO", **properties):
    pi = MadeUpPi(root)
    names = [f"{prefix}{offset}" for offset in range(16)]
    pi.node(NODE, {"compatible": [f"maker,{part}"], "gpio-line-names": names, **properties})
    return pi


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    return tmp_path


def read(keys):
    return Checked(parse_board(board(lamp=keys).encode(), "b.yaml", LineNames()))


def test_a_line_is_placed_by_the_device_tree_on_a_machine_without_gpiod(root, monkeypatch):
    describe_expander(root)
    monkeypatch.setitem(sys.modules, "gpiod", None)
    line = read("chip: gpio, lines: {en: IO3}").wirings[0].enable
    assert (line.part, line.part_offset) == ("mcp23017", 3)


def written(top):
    return {line for _, line, _ in top.gpio.take_writes()}


@pytest.mark.parametrize("prefix", ["IO", "GPIO"])
def test_a_late_expanders_names_are_waited_for_and_its_fault_then_cuts_the_light(top, prefix):
    describe_expander(top.sysfs, prefix=prefix)
    top.gpio.lines[3].name, top.gpio.lines[5].name = b"SCL1", b""
    top.bus.close()
    top.write_board(ON_THE_EXPANDER.replace("IO", prefix))
    top.launch(None, "--wait-for-bus", command=top.command_after(""))
    eventually(lambda: "is a line of the mcp23017 in the device tree (gpio@20)" in top.log)
    top.gpio.add_chip(2, b"mcp23017", prefix, 16)
    eventually(lambda: top.gpio.levels(IO0 + 3), [1])
    top.gpio.set_input(IO0 + 5, 1)
    eventually(lambda: top.gpio.levels(IO0 + 3), [0])
    assert (written(top), top.gpio.lines[5].consumer) == ({IO0 + 3}, b"")


def test_park_check_and_doctor_do_not_take_the_header_either_and_the_cure_does(top):
    describe_expander(top.sysfs)
    top.command = top.command_after("")
    top.write_board(ON_THE_EXPANDER)
    assert (top.run("--park").returncode, written(top)) == (69, set())
    checked = top.run("--check")
    assert (checked.returncode, "GPIO" in checked.stdout, "en        IO3\n" in checked.stdout) == (0, False, True)
    cure = re.search("is meant, write ({.*?})", findings(top, "lamp en"))[1]
    top.write_board(ON_THE_EXPANDER.replace("IO3", cure))
    assert (top.run("--park").returncode, written(top)) == (0, {3})


def test_a_reload_while_a_chip_with_no_node_is_away_does_not_move_to_the_header(top):
    top.gpio.add_chip(2, b"usb-gpio", "IO", 16)
    top.start(ON_THE_EXPANDER)
    top.gpio.remove_chip(2)
    eventually(lambda: top.light("lamp")["Fault"], "io")
    with top.reloading():
        pass
    top.gpio.restore_chip(2, 16)
    top.light("lamp").becomes(Fault="")
    assert written(top) == {IO0 + 3}


@pytest.mark.parametrize(
    ("node", "status", "gpio"),
    [(NODE, "okay", None), (NODE, "disabled", 5), ("soc/i2c@7e804000", "disabled", 5), (NODE, "fail", 5)],
)
def test_a_node_that_will_get_no_driver_leaves_its_names_to_the_header(root, node, status, gpio):
    describe_expander(root).node(node, {"status": [status]})
    assert [pin.gpio for pin in read("chip: gpio, lines: {en: IO5, supply: IO17}").pins] == [gpio, 17]


@pytest.mark.parametrize("pin", ["io12", "{pwm: IO12}"])
def test_a_word_that_could_mean_the_header_or_an_expander_is_refused(root, pin):
    describe_expander(root)
    with pytest.raises(BoardError, match="could be the line 'IO12'") as refusal:
        read(f"chip: pwm, lines: {{pwm: {pin}}}")
    mended = read(f"chip: pwm, lines: {{pwm: {re.sub('(?i)io12', str(refusal.value).split()[-1], pin)}}}")
    assert (mended.pins[0].gpio, mended.warnings) == (12, ())


def test_on_a_board_that_is_no_pi_a_line_named_gpio5_is_that_line(top):
    (top.sysfs / "firmware/devicetree/base/bus/gpio@600000").mkdir(parents=True)
    (top.sysfs / "firmware/devicetree/base/bus/gpio@600000/gpio-line-names").write_text("\0GPIO5\0GPIO17\0")
    top.gpio.chips[0].line_count = 0
    top.gpio.add_chip(2, b"600000.gpio", "X", 3)
    top.gpio.lines[IO0 + 1].name = b"GPIO5"
    top.command = top.command_after("")
    top.write_board(board(lamp="chip: gpio, lines: {en: GPIO5}"))
    checked = top.run("--check")
    assert (checked.returncode, checked.stderr, "header" in checked.stdout) == (0, "", False)
    top.start()
    assert top.gpio.levels(IO0 + 1) == [1]


def test_a_name_that_the_header_shares_with_a_late_chip_is_refused(root):
    pi = describe_expander(root, prefix="GPIO")
    pi.node(pi.controller, {"gpio-line-names": [f"GPIO{offset}" for offset in range(28)]})

    def said(pin):
        return " ".join(unfit(read(f"chip: gpio, lines: {{en: {pin}}}")))

    assert "also the name of a line of the mcp23017" in said("GPIO12")
    assert (said(re.search("write ({.*?})", said("GPIO12"))[1]), said("GPIO17")) == ("", "")


# The most that a pin gives at power-on, by the data sheets.
PULL_UP_AMPS = {"mcp23017": 0, "pca9534": 0, "pca9554": 100e-6, "tca9555": 100e-6, "pcf8574": 300e-6, "pcf8575": 300e-6}


@pytest.mark.parametrize("part", PULL_UP_AMPS)
@pytest.mark.parametrize("bias", ["pull-up", "pull-down", "disabled"])
def test_a_bias_that_the_pin_will_not_have_is_refused_and_the_resistor_wins(root, part, bias):
    describe_expander(root, part)
    keys = f"chip: gpio, lines: {{en: 17}}, sense: {{kind: thermal, line: IO5, bias: {bias}}}"
    said = " ".join(unfit(read(keys)))
    assert (f"the {part} ignores 'bias'" in said) == (bias != ("pull-up" if PULL_UP_AMPS[part] else "disabled"))
    assert ("may never trip" in said) == (bias != "disabled" and not PULL_UP_AMPS[part])
    if bias == "pull-down":
        assert float(re.search(r"fit (\S+) kohm to ground", said)[1]) * 1000 * PULL_UP_AMPS[part] <= 0.4
    assert unfit(read(keys.replace(f", bias: {bias}", ""))) == []


@pytest.mark.parametrize(
    ("line", "warns"),
    [
        *((f"{{chip: {label}, offset: 1}}", True) for label in ("mcp23s17.0", "pcf8574a", "1-0021")),
        # Its part is not known until the chip is there.
        ("{chip: 1-0020, offset: 1}", False),
        *((line, False) for line in ("{chip: 1-0022, offset: 1}", "{chip: gpio1, offset: 1}", "GPIO5")),
    ],
)
def test_a_part_is_known_by_its_label_and_a_pcal_part_has_bias(root, line, warns):
    put(root / "bus/i2c/devices/1-0021/name", "pca9555")
    put(root / "bus/i2c/devices/1-0022/name", "pcal6416")
    assert len(unfit(read(f"chip: gpio, lines: {{en: 17}}, sense: {{kind: uvlo, line: {line}, bias: down}}"))) == warns


@pytest.mark.parametrize("form", ["IO{}", "{{chip: mcp23017, offset: {}}}"])
def test_an_mcp23017s_last_pins_are_outputs_only(root, form):
    describe_expander(root)
    sensing = "chip: gpio, lines: {{en: 17}}, sense: {{kind: thermal, line: {}}}"
    assert [offset for offset in range(16) if unfit(read(sensing.format(form.format(offset))))] == [7, 15]
    assert unfit(read(f"chip: gpio, lines: {{en: {form.format(7)}}}")) == []


@pytest.mark.parametrize("part", PULL_UP_AMPS)
def test_the_pull_down_holds_the_pin_under_the_chips_threshold_or_none_is_offered(root, part):
    describe_expander(root, part)
    found = read("chip: gpio, lines: {en: IO3}")
    assert ["on from power-on" in warning for warning in found.warnings] == [True] * bool(PULL_UP_AMPS[part])
    pull = re.search(r"IO3 is pulled down \((\S+) kohm", summary(found))
    # A PCF8574's high is that same current, so what holds it low at power-on always does.
    assert not pull if part.startswith("pcf") else float(pull[1]) * 1000 * PULL_UP_AMPS[part] <= 0.4


def test_another_pin_holds_the_light_dark_where_the_supplys_cannot(root):
    describe_expander(root, "pcf8574")
    found = read("chip: gpio, lines: {en: GPIO17, supply: IO3}")
    assert (found.warnings, "only if GPIO17 is pulled down (100 kohm)" in summary(found)) == ((), True)


@pytest.mark.parametrize(
    ("keys", "low_volts"),
    [("chip: zled7012", 0.4), ("chip: ht7938a, rfb: 15", 0.8)],
)
def test_a_pull_down_wins_against_the_pis_pull_up_but_not_against_i2cs(root, keys, low_volts):
    kohms = float(re.search(r"pulled down \((\S+)", summary(read(f"{keys}, lines: {{en: 4}}")))[1])
    assert 3.3 * kohms / (kohms + 50) <= low_volts
    assert "no resistor can hold it low" in summary(read(f"{keys}, lines: {{en: 3}}"))


@pytest.mark.parametrize(
    ("part", "keys", "warns"),
    [
        ("74hc595", "chip: gpio, lines: {en: IO3}", True),
        ("mcp23017", "chip: gpio, lines: {en: {name: IO3, active-low: true}}", False),
        ("74hc595", "chip: pwm, lines: {pwm: 18, enable: IO3}", False),
        ("", "chip: pwm, lines: {pwm: {pwm: 1-0040, channel: 3}}", True),
        ("", "chip: pwm, lines: {pwm: {pwm: pwmchip4}}", True),
        ("", "chip: pwm, lines: {pwm: {pwm: pwmchip0}}", False),
    ],
)
def test_a_light_that_no_read_can_show_off_is_warned_of_and_the_cure_works(root, part, keys, warns):
    describe_expander(root, part)
    link(root / "class/pwm/pwmchip4", root / "devices/platform/soc/i2c-1/1-0040/pwm/pwmchip4")
    assert ["cannot confirm that this light is off" in each for each in read(keys).warnings] == [True] * warns
    assert read(keys.replace("lines: {", "lines: {supply: GPIO16, ")).warnings == ()


@pytest.mark.parametrize(("line", "words"), [("X7", "only as an output"), ("X1, bias: pull-up", "ignores 'bias'")])
def test_check_a_start_and_doctor_all_refuse_it_on_a_chip_that_is_there(top, line, words):
    top.gpio.add_chip(2, b"mcp23017", "X", 16)
    top.write_board(board(lamp=f"chip: gpio, lines: {{en: 17}}, sense: {{kind: thermal, line: {line}}}"))
    for result in (top.run("--check"), top.run()):
        assert (result.returncode, "board.yaml:2: " in result.stderr, words in result.stderr) == (78, True, True)
    assert (words in findings(top, "lamp sense"), written(top)) == (True, set())
