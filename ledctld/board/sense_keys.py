"""The `sense` list: lines that report a fault."""

from dataclasses import replace

from ledctld.board import values
from ledctld.board.pins import LINE_HINT, NO_LINE, PinClaims, Pins
from ledctld.board.quantities import SECONDS
from ledctld.board.schema import Section
from ledctld.board.specs import LATCHING_KINDS, SENSE_KINDS, SenseSpec
from ledctld.wiring import SenseLine

BIASES = ("pull-up", "pull-down", "disabled", "as-is")
BIAS_ALIASES = {"up": "pull-up", "down": "pull-down", "none": "disabled", "off": "disabled", "disable": "disabled"}
KIND_ALIASES = {
    alias: kind
    for kind, aliases in {
        "ovp": "over-voltage ov",
        "uvlo": "under-voltage uv uvp",
        "thermal": "otp tsd over-temperature over-temp overheat temperature",
        "short": "short-circuit scp",
        "open": "open-circuit open-led",
    }.items()
    for alias in aliases.split()
}
# The kernel rounds a debounce time up to ticks and adds one, which can make 20 ms of less than this.
COARSE_DEBOUNCE = 0.01
DEFAULT_BLANKING = 0.05
DEFAULT_HOLD_OFF = 1.0
DEFAULT_MAX_TRIPS = 5


def _read_input(keys: Section, claims: PinClaims) -> SenseLine:
    """The keys that say how the line is read. Entries that share a line must agree on them."""
    line = keys.required("line", lambda node: Pins(keys, claims).parse_line("sense", node), NO_LINE, LINE_HINT)
    active = keys.optional("active", values.choice(("high", "low"), {"active-high": "high", "active-low": "low"}), None)
    if active == "high" and line.active_low:
        keys.reject("active", "the line itself says 'active-low: true'; keep only one of the two")
    sensed = SenseLine(
        replace(line, active_low=line.active_low or active == "low"),
        keys.optional("bias", values.choice(BIASES, BIAS_ALIASES), None),
        keys.optional("debounce", values.or_zero(values.quantity(SECONDS, 0, 1)), 0.0),
    )
    bias = sensed.bias_on(is_pi_pin=line.gpio is not None)
    line = claims.claim(keys, "line", sensed.line, shared_as=(sensed.line.active_low, bias, sensed.debounce))
    return claims.first_spelling(sensed._replace(line=line))


def read_sense(keys: Section, claims: PinClaims) -> SenseSpec:
    """One entry of the list."""
    kind = keys.required(
        "kind", values.choice(SENSE_KINDS, KIND_ALIASES), "thermal", f"one of {', '.join(SENSE_KINDS)}"
    )
    sensed = _read_input(keys, claims)
    while_on = keys.optional("valid", values.choice(("always", "while-on")), "always") == "while-on"
    blanking = keys.optional("blanking", values.or_zero(values.quantity(SECONDS, 0, 10)), DEFAULT_BLANKING)
    if "blanking" in keys and blanking and not while_on and keys.sound("valid"):
        keys.reject("blanking", "it is allowed only with 'valid: while-on'")
    if while_on and blanking < sensed.debounce:
        keys.reject("blanking", f"it may not be shorter than 'debounce', {SECONDS.format(sensed.debounce)}")
    hold_off = keys.optional("hold-off", values.quantity(SECONDS, 0.01, 3600), DEFAULT_HOLD_OFF)
    max_trips = keys.optional("max-trips", values.integer(1, 1000), DEFAULT_MAX_TRIPS)
    for key in ("hold-off", "max-trips"):
        if key in keys and kind in LATCHING_KINDS:
            keys.warn(key, f"'{key}' has no effect: {kind} latches until it is cleared")
    # Only heat is sure to outlast that.
    if kind != "thermal" and 0 < sensed.debounce < COARSE_DEBOUNCE:
        keys.reject(
            "debounce",
            f"the kernel makes as much as 20 ms of {SECONDS.format(sensed.debounce)}, and would lose a shorter {kind} "
            f"pulse; remove 'debounce' and filter the line with an RC, or write 10ms if the fault always lasts",
        )
    keys.close()
    return SenseSpec(kind, sensed, blanking if while_on else None, hold_off, max_trips)
