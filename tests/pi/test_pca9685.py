"""Backlights on the kernel's own pwm-pca9685, judged by the chip's registers."""

import pytest

from tests.pi.rig_bus import PCA9685, Record
from tests.support.bench_top import board

STEPS = 4096
CHIP = f"/sys/bus/i2c/devices/{PCA9685}/pwm/pwmchip*"
# A half and a quarter of the full current.
CAPS = {"pwm0": STEPS // 2, "pwm1": STEPS // 4}
LIT = """lit() { for light in $*; do await "[ \\$(get $light ActualBrightness) = 255 ] || ! sleep 0.5"; done; }\n"""


def two_lights(first, second=None):
    keys = "chip: pwm, current: 20mA, max-current: {}, frequency: {}, lines: {{pwm: {{pwm: '{}', channel: {}}}}}"
    more = ", default-brightness: max"
    return board(
        pwm0=keys.format("10mA", first, PCA9685, 0) + more, pwm1=keys.format("5mA", second or first, PCA9685, 1) + more
    )


def assert_both_reach_their_caps_and_never_pass_them(record, mark):
    for channel, cap in CAPS.items():
        assert record.values(channel, mark) == [cap]
        assert max(high for _, high in record.history[channel]) == cap


def test_two_lights_come_on_within_max_current_and_stay_on_through_a_restart(rig):
    # At this frequency, the rounding of newer kernels would add 22 % to the duty.
    text = two_lights("1.25kHz").replace("max}", "max, on-stop: keep}")
    script = f"""{LIT}
    systemctl start ledctld; lit pwm0 pwm1; mark lit; systemctl restart ledctld; lit pwm0 pwm1; mark restarted
    put pwm0 Powered b false; step off; journalctl -q -p warning -o cat -t ledctld
    """
    record = Record(rig, text, script)
    assert_both_reach_their_caps_and_never_pass_them(record, "lit")
    assert record.values("period", "lit", "off") == [5 * STEPS * 40]
    assert [record.values(channel, "lit", "off") for channel in CAPS] == [[CAPS["pwm0"], 0], [CAPS["pwm1"]]]
    assert record.values("pwm0", "lit", "restarted") == [CAPS["pwm0"]]
    assert [line for line in record.said if "cannot confirm that this light is off" not in line] == []


def test_channels_that_were_left_exported_take_a_new_frequency_at_a_start(rig):
    script = f"""{LIT}
    for channel in 0 1; do echo $channel > {CHIP}/export; done
    for period in {CHIP}/pwm?/period; do echo 1000000 > $period || true; done; udevadm settle
    systemctl start ledctld; lit pwm0 pwm1; mark started
    sed -i s/500Hz/100Hz/ /etc/ledctld/board.yaml; systemctl reload ledctld || true; lit pwm0 pwm1; mark refused
    systemctl restart ledctld; lit pwm0 pwm1; mark restarted
    """
    record = Record(rig, two_lights("500Hz"), script)
    for mark, hertz in (("started", 500), ("refused", 500), ("restarted", 100)):
        assert_both_reach_their_caps_and_never_pass_them(record, mark)
        assert 1e9 / record.values("period", mark)[0] == pytest.approx(hertz, rel=0.02)


def test_a_light_stays_dark_while_another_program_holds_a_shorter_period(rig):
    # Newer kernels take the longer period without an error, and the light would get five times its duty.
    script = f"""{LIT}
    cd {CHIP}; echo 7 > export; echo 1000000 > pwm7/period
    systemctl start ledctld || true; step refused; journalctl -q -o cat -t ledctld
    echo 7 > unexport; systemctl restart ledctld; lit pwm0 pwm1; mark lit
    """
    record = Record(rig, two_lights("200Hz"), script)
    assert "pwm7 holds it at 1017 Hz" in "".join(record.said)
    assert [record.values(channel, "refused") for channel in CAPS] == [[0], [0]]
    assert_both_reach_their_caps_and_never_pass_them(record, "lit")
