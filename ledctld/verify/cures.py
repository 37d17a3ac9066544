"""From a backlight's figures to what is wrong in plain words, and what to do about it."""

from collections.abc import Iterator, Sequence

from ledctld.board.chips import se3362
from ledctld.board.quantities import HERTZ
from ledctld.board.specs import BacklightSpec, TimingSpec
from ledctld.hw.linux import LinuxBackend
from ledctld.hw.owners.pin_owners import PinOwners
from ledctld.hw.owners.pwm_blocks import CONFIG_TXT
from ledctld.verify.results import MAX_CURRENT_ERROR, MAX_FLICKER, LevelResult, LevelRun, MachineInfo
from ledctld.wiring import Pin, PwmChannel, PwmSignal

# The timing thread stretches no period beyond 5 ms, so below this it has little room to make up for a long pulse.
LOWEST_ADVISED_HZ = 250
# By dimming method, where --check warns of a higher frequency than that.
LOWEST_HZ = {"gpio-pwm": se3362.SAFE_GPIO_HZ[0]}


def _has_wrong_current(level: LevelResult) -> bool:
    return level.seen_share > 0 if level.error_percent is None else abs(level.error_percent) > MAX_CURRENT_ERROR


def _at(levels: list[LevelResult]) -> str:
    return f"at {'levels' if len(levels) > 1 else 'level'} {', '.join(str(level.level) for level in levels)}"


def failures(run: LevelRun) -> Iterator[str]:
    """A sentence for each way in which the run fails."""
    if wrong := [level for level in run.levels if _has_wrong_current(level)]:
        yield f"{run.condition}, the current is more than {MAX_CURRENT_ERROR:g} % off {_at(wrong)}"
    if flickering := [level for level in run.levels if (level.flicker_percent or 0) > MAX_FLICKER]:
        yield f"{run.condition}, flicker is above {MAX_FLICKER:g} % {_at(flickering)}"
    # A disturbed burst that was sent again did no lasting harm. Had it, the current would be wrong.
    if broken := [level for level in run.levels if level.violation_count and not level.bursts_resent]:
        yield f"{run.condition}, the chip's limits are broken {_at(broken)}"


def notes(spec: BacklightSpec, runs: list[LevelRun]) -> Iterator[str]:
    """What a reader should know of these runs, whether or not they passed."""
    if resent := sum(level.bursts_resent for run in runs for level in run.levels):
        yield f"Bursts that the machine disturbed, and that ledctld sent again: {resent}. A few do no harm."
    is_too_bright = any((level.error_percent or 0) > MAX_CURRENT_ERROR for run in runs for level in run.levels[:1])
    if is_too_bright and (pwm := spec.driver.wiring.software_pwm) and pwm.period > 1e9 / LOWEST_ADVISED_HZ:
        yield f"PWM this slow makes the lowest levels too bright. Try 'frequency: {LOWEST_ADVISED_HZ}Hz'."
    written = {role for run in runs for change in run.changes[1:] for role in change.pins}
    if unseen := [pin.role for pin in spec.driver.wiring.pins if runs and pin.role not in written]:
        yield f"Not written during the test, and so taken to be at the level that the chip needs: {', '.join(unseen)}."


def _scheduling_cures(timing: TimingSpec, machine: MachineInfo) -> Iterator[str]:
    if not machine.is_realtime:
        yield (
            "The timing thread is not real-time. Start ledctld with systemctl, or give it LimitRTPRIO=90, and keep "
            "'priority' under 'timing' above 0."
        )
        return
    yield (
        f"Something may hold up the timing thread, whose priority is {timing.priority}. Look for a task at or above "
        "that with 'ps -eLo rtprio,comm --sort=-rtprio', and lower it, or raise 'priority' under 'timing'."
    )
    if timing.max_spin < TimingSpec().max_spin:
        yield "Remove 'max-spin' under 'timing'. The default takes more CPU time, and makes more exact edges."
    if machine.cores > 1 and not timing.cpus:
        core = machine.cores - 1
        yield (
            f"Give the thread a core of its own: add isolcpus={core} to /boot/firmware/cmdline.txt and "
            f"'timing: {{cpus: [{core}]}}' to the board file, then reboot."
        )


def _pwm_cures(signal: PwmSignal, dimming: str, board_pins: Sequence[Pin]) -> Iterator[str]:
    hertz = round(1e9 / signal.period)
    if (lower := max(hertz // 2, LOWEST_HZ.get(dimming, LOWEST_ADVISED_HZ))) < hertz:
        yield f"Try 'frequency: {lower}Hz' in place of {HERTZ.format(hertz)}. Longer pulses hide a late edge."
    # One channel cannot drive two lines, nor can the board file invert it.
    pin, *others = signal.pins
    if others or pin.active_low:
        return
    owners, channel = PinOwners(), PwmChannel(pin.role, "", 0, pin.gpio)
    pins = [channel if each == pin else each for each in board_pins]
    places = owners.places(pins, moving=channel if pin.gpio is None else None)
    if (gpio := places.get(channel)) is not None:
        move = "" if gpio == pin.gpio else f"move the wire to GPIO{gpio}, "
        yield (
            f"Let the kernel make the PWM: {move}write '{pin.role}: {{pwm: GPIO{gpio}}}' under 'lines', add "
            f"'{owners.overlay_line(gpio, places)}' to {CONFIG_TXT}, then reboot."
        )


def cures(
    spec: BacklightSpec, timing: TimingSpec, machine: MachineInfo, board_pins: Sequence[Pin] = ()
) -> Iterator[str]:
    """What to try for a backlight whose levels failed, the likeliest first."""
    wiring = spec.driver.wiring
    if wiring.signal_lines:
        yield from _scheduling_cures(timing, machine)
    else:
        pin = (wiring.signal or wiring).pins[0]
        yield LinuxBackend().kind_of(pin).cure_for_wrong_levels
    if wiring.software_pwm:
        yield from _pwm_cures(wiring.software_pwm, spec.driver.dimming, board_pins or spec.pins)
