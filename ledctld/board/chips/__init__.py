"""One file a chip: its limits, its keys and its levels. No I/O."""

from ledctld.board.chips import gpio, ht7938a, kernel, pulse_count, pwm, se3362, zled7012

CHIPS = {
    "zled7012": zled7012.CHIP,
    "se3362": se3362.CHIP,
    "ht7938a": ht7938a.CHIP,
    "pulse-count": pulse_count.CHIP,
    "pwm": pwm.CHIP,
    "gpio": gpio.CHIP,
    "kernel": kernel.CHIP,
}
# The HT7938A comes with other feedback voltages, so only its -3 is the same chip.
ORDERING_CODES = {"ht7938a-3": "ht7938a", "zled7012-zi1r": "zled7012"}
