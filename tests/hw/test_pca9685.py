"""Kernel PWM on a stand-in for pwm-pca9685, as it is in Linux 6.12 and as it is from 6.18."""

import errno
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import pytest

from ledctld.board.reader import parse_board
from ledctld.errors import HardwareError
from ledctld.hw import sysfs
from ledctld.hw.pwm import kernel_pwm
from ledctld.hw.pwm.kernel_pwm import KernelPwm, KernelPwmKind
from tests.support.bench_top import board
from tests.support.boards import unfit

DEVICE, KIND = "1-0040", KernelPwmKind()
# From the data sheet: a cycle has 4096 steps of the 25 MHz clock, which PRE_SCALE + 1 divides. It is 30 at power-on.
STEPS, CLOCK_NS, FIRST_DIVIDER = 4096, 40, 31


def refuse(number):
    raise OSError(number, errno.errorcode[number])


class OldDriver:
    """It takes the nearest period and keeps the duty. An enabled channel holds the prescaler."""

    def __init__(self, root):
        self.chip = root / "class/pwm/pwmchip0"
        for directory in (self.chip, root / DEVICE, root / "pca9685-pwm"):
            directory.mkdir(parents=True)
        (self.chip / "device").symlink_to(root / DEVICE)
        (root / DEVICE / "driver").symlink_to(root / "pca9685-pwm")
        (self.chip / "npwm").write_text("17\n")
        self.divider, self.holders, self.states = FIRST_DIVIDER, set(), {}
        # Each channel's high time in steps, after every write.
        self.highs = {number: [0] for number in range(16)}
        self.lock, self.after_export = threading.Lock(), lambda: None

    @property
    def period(self):
        return STEPS * CLOCK_NS * self.divider

    def write(self, path, value):
        with self.lock:
            if path.name == "export":
                self._export(int(value))
            elif path.name == "unexport":
                self.holders.discard(int(value))
                shutil.rmtree(self.chip / f"pwm{value}")
            else:
                number = int(path.parent.name.removeprefix("pwm"))
                self._change(number, self.states[number] | {path.name: value})
        if path.name == "export":
            self.after_export()

    def _export(self, number):
        (self.chip / f"pwm{number}").mkdir()
        self.holders.add(number)
        duty = self.highs[number][-1] * self.period // STEPS
        self._store(number, {"period": self.period, "duty_cycle": duty, "enable": 1, "polarity": "normal"})

    def _store(self, number, state):
        self.states[number] = state
        for name, value in state.items():
            (self.chip / f"pwm{number}" / name).write_text(f"{value}\n")

    def _change(self, number, state):
        if state["enable"] and state["duty_cycle"] > state["period"]:
            refuse(errno.EINVAL)
        if state != self.states[number]:
            self.highs[number].append(self._apply(number, **state))
            self._store(number, state)

    def _apply(self, number, period, duty_cycle, enable, polarity):
        divider = (period + STEPS * CLOCK_NS // 2) // (STEPS * CLOCK_NS)
        if polarity != "normal" or not 4 <= divider <= 256:
            refuse(errno.EINVAL)
        if not enable:
            self.holders.discard(number)
            return 0
        if divider != self.divider and self.holders - {number}:
            refuse(errno.EBUSY)
        self.divider = divider
        self.holders.add(number)
        return -(-STEPS * duty_cycle // period)


class NewDriver(OldDriver):
    """It shortens the period and keeps the high time. An exported channel holds the prescaler."""

    def _apply(self, number, period, duty_cycle, enable, polarity):
        if not enable:
            return 0
        best = min(period // (STEPS * CLOCK_NS), 256)
        divider = self.divider if self.holders - {number} else max(best, 4)
        high = min((duty_cycle if polarity == "normal" else period - duty_cycle) // (CLOCK_NS * divider), STEPS)
        if divider > best and high:
            refuse(errno.EINVAL)
        self.divider = divider
        return high


@pytest.fixture(params=[OldDriver, NewDriver])
def chip(request, tmp_path, monkeypatch):
    made = request.param(tmp_path)
    monkeypatch.setattr(sysfs, "SYSFS", tmp_path)
    monkeypatch.setattr(sysfs, "write", made.write)
    # Only sysfs gives inode numbers in order of creation.
    for module in (kernel_pwm, kernel_pwm.pwm_devices):
        monkeypatch.setattr(module, "is_stale", lambda _chip: False)
    monkeypatch.setattr(kernel_pwm, "LET_GO_SECONDS", 0)
    return made


def board_with(keys, channel=0):
    return parse_board(board(light=keys.replace("PIN", f"{{pwm: '{DEVICE}', channel: {channel}}}")).encode(), "board")


def driver_for(keys, channel=0):
    return board_with(keys, channel).backlights["light"].driver


def generic(frequency, more=""):
    return f"chip: pwm, current: 20mA, frequency: {frequency}, lines: {{pwm: PIN}}{more}"


def open_pwm(driver, value=0):
    return KernelPwm(driver.wiring.pwm.source, driver.wiring.pwm, value)


def light_at_half(frequency, channel):
    driver = driver_for(generic(frequency), channel)
    open_pwm(driver).write(driver.wiring.pwm.period // 2)


def test_two_channels_that_are_claimed_at_once_both_light(chip):
    # Each export waits a moment for the other's, as both wait for udev.
    both = threading.Barrier(2)

    def wait_for_the_other():
        with pytest.raises(threading.BrokenBarrierError):
            both.wait(0.05)

    chip.after_export = wait_for_the_other
    with ThreadPoolExecutor() as pool:
        list(pool.map(light_at_half, ["1kHz"] * 2, (0, 1)))
    assert (chip.highs[0][-1], chip.highs[1][-1], chip.divider) == (STEPS // 2, STEPS // 2, 7)


@pytest.mark.parametrize("seed", range(6))
def test_no_level_passes_max_current_or_falls_below_the_least_duty(chip, seed):
    draw = random.Random(seed)
    hertz, cap, inverted = [1250, 1000, *draw.sample(range(50, 1526), 4)][seed], draw.randint(2, 19), seed % 2
    more = f", max-current: {cap}mA, min-duty: 5%, max-brightness: 20, polarity: {'inverted' if inverted else 'normal'}"
    driver = driver_for(generic(f"{hertz}Hz", more))
    pwm, shares = open_pwm(driver), []
    for level in range(1, 21):
        pwm.write(driver.levels.setting(level).value)
        shares.append(abs(inverted - Fraction(chip.highs[0][-1], STEPS)))
        # What a restart finds is what it writes again.
        found = KIND.output_value(driver.wiring.pwm.source, driver.wiring)
        assert (pwm.numbers_for(found), found) == ([pwm.read_back(True)], pwm.value_of(pwm.read_back(True)))
    assert shares == sorted(shares)
    assert Fraction(5, 100) <= shares[0] < Fraction(55, 1000)
    assert Fraction(cap, 20) - Fraction(2, STEPS) < shares[-1] <= Fraction(cap, 20)


@pytest.mark.parametrize(
    ("keys", "frequency", "lowest", "highest", "least_lit_ns"),
    [
        ("chip: se3362, rset: 25k, lines: {en: 4, ctrl0: PIN, ctrl1: 5}", "1kHz", 0, 1000, 100_000),
        ("chip: se3362, rset: 25k, lines: {en: 4, ctrl0: PIN, ctrl1: 5}", "470Hz", 0, 1000, 100_000),
        ("chip: se3362, rset: 25k, dimming: gpio-pwm, lines: {en: PIN}", "500Hz", 500, 1500, 0),
        ("chip: se3362, rset: 25k, dimming: gpio-pwm, lines: {en: PIN}", "1.5kHz", 500, 1500, 0),
        ("chip: ht7938a, rfb: 15, lines: {en: PIN}", "100Hz", 100, 200_000, 0),
    ],
)
def test_the_rounding_stays_within_the_led_drivers_data_sheet(chip, keys, frequency, lowest, highest, least_lit_ns):
    driver = driver_for(f"{keys}, frequency: {frequency}")
    open_pwm(driver).write(driver.levels.setting(1).value)
    assert lowest <= 1e9 / chip.period <= highest
    assert (STEPS - chip.highs[0][-1]) * chip.period / STEPS >= least_lit_ns


def test_a_running_channel_is_taken_over_without_a_gap(chip):
    light_at_half("1kHz", 0)
    chip.highs[0].clear()
    driver = driver_for(generic("1kHz"))
    open_pwm(driver, KIND.output_value(driver.wiring.pwm.source, driver.wiring))
    assert chip.highs[0] == []


@pytest.mark.parametrize(("first", "second", "hertz"), [("1kHz", "200Hz", 872), ("200Hz", "1kHz", 203)])
def test_another_frequency_is_refused_and_its_channel_holds_nothing(chip, first, second, hertz):
    light_at_half(first, 0)
    with pytest.raises(HardwareError, match=f"pwm0 holds it at {hertz} Hz; give them the same 'frequency'"):
        light_at_half(second, 1)
    assert (set(chip.highs[1]), chip.holders, chip.highs[0][-1]) == ({0}, {0}, STEPS // 2)


def test_another_programs_rounding_of_the_same_frequency_is_shared_unless_it_is_too_fast(chip):
    chip.write(chip.chip / "export", 7)
    chip.write(chip.chip / "pwm7/period", 1_000_000)
    light_at_half("1kHz", 0)
    assert (chip.divider, chip.highs[0][-1]) == (6, STEPS // 2)
    with pytest.raises(HardwareError, match="at 1017 Hz"):
        open_pwm(driver_for("chip: se3362, rset: 25k, frequency: 1kHz, lines: {en: 4, ctrl0: PIN, ctrl1: 5}", 1))


def test_two_running_channels_change_their_frequency_together(chip, monkeypatch):
    light_at_half("1kHz", 0)
    light_at_half("1kHz", 1)
    # The second backlight gets its turn while the first one pauses.
    turns = [lambda: light_at_half("500Hz", 1)]
    monkeypatch.setattr(kernel_pwm, "LET_GO_SECONDS", 1)
    monkeypatch.setattr(kernel_pwm.time, "sleep", lambda seconds: seconds and turns.pop()())
    light_at_half("500Hz", 0)
    assert (chip.divider, chip.highs[0][-1], chip.highs[1][-1]) == (12, STEPS // 2, STEPS // 2)


def test_a_chip_that_does_not_answer_is_named_and_tried_afresh(chip):
    # A failed read of PRE_SCALE counts as 0.
    chip.divider = 1
    with pytest.raises(HardwareError, match="the PCA9685 does not answer"):
        light_at_half("1kHz", 0)
    assert not (chip.chip / "pwm0").exists()


@pytest.mark.usefixtures("chip")
@pytest.mark.parametrize(
    ("keys", "warnings"),
    [
        (generic("1kHz", ", max-current: 7mA"), []),
        (generic("20kHz"), ["only 24 Hz to 1.5 kHz"]),
        (generic("470Hz", ", min-duty: 5%, max-current: 1.02mA"), ["raise 'max-current'"]),
    ],
)
def test_what_the_chip_cannot_make_is_refused(keys, warnings):
    said = unfit(board_with(keys))
    assert [part for part, text in zip(warnings, said, strict=True) if part in text] == warnings


@pytest.mark.usefixtures("chip")
def test_a_frequency_that_the_chip_cannot_make_is_refused():
    with pytest.raises(HardwareError, match=r"only 24 Hz to 1\.5 kHz"):
        light_at_half("20kHz", 0)
