"""The `sense` list: lines that report a fault."""

from dataclasses import replace

from ledctld.board import values
from ledctld.board.pins import claim, line_key
from ledctld.board.quantities import SECONDS
from ledctld.board.schema import Key, Section, Spec
from ledctld.wiring import SenseLine

RECOVERING_KINDS = ("thermal", "uvlo")
LATCHING_KINDS = ("ovp", "short", "open")
SENSE_KINDS = (*LATCHING_KINDS, *RECOVERING_KINDS)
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

_kind = values.choice(SENSE_KINDS, KIND_ALIASES)
_active = values.choice(("high", "low"), {"active-high": "high", "active-low": "low"})


class SenseSpec(Spec):
    """One entry of `sense`: a line that reports a fault. Times are seconds."""

    PLACE = "in an entry of 'sense'"

    kind = Key(_kind, "thermal", "thermal", f"one of {', '.join(SENSE_KINDS)}", is_required=True, also="type fault")
    line = line_key("the line that reports the fault")
    active = Key[str | None](_active, None, "low", "the level that means a fault", also="polarity level active-low")
    bias = Key[str | None](
        values.choice(BIASES, BIAS_ALIASES), None, "pull-up", "the Pi's own pull resistor", also="pull pullup pulldown"
    )
    debounce = Key(values.or_zero(values.quantity(SECONDS, 0, 1)), 0.0, "10ms", "shorter pulses are ignored")
    valid = Key(values.choice(("always", "while-on")), "always", "while-on", "when the line means something")
    blanking = Key(values.or_zero(values.quantity(SECONDS, 0, 10)), 0.05, "50ms", "the sensor's time to settle")
    hold_off = Key(
        values.quantity(SECONDS, 0.01, 3600), 1.0, "5s", "how long the line must be clear", also="timeout delay"
    )
    max_trips = Key(values.integer(1, 1000), 5, "3", "on this trip, the fault latches")

    # `line`, `active`, `bias` and `debounce` together. Entries that share a line must agree on them.
    input: SenseLine

    @property
    def valid_after(self) -> float | None:
        """How long after lighting the line begins to mean something; None when it always does."""
        return self.blanking if self.valid == "while-on" else None

    def _claim_input(self, section: Section) -> SenseLine:
        if self.active == "high" and self.line.active_low:
            section.reject("active", "the line itself says 'active-low: true'; keep only one of the two")
        line = replace(self.line, role="sense", active_low=self.line.active_low or self.active == "low")
        bias = SenseLine(line, self.bias).bias_on(is_pi_pin=line.gpio is not None)
        line = claim(section, "line", line, shared_as=(line.active_low, bias, self.debounce))
        return section.reading.claims.first_spelling(SenseLine(line, self.bias, self.debounce))

    def check(self, section: Section) -> None:
        self.input = self._claim_input(section)
        if "blanking" in section and self.blanking and self.valid_after is None and section.sound("valid", "blanking"):
            section.reject("blanking", "it is allowed only with 'valid: while-on'")
        if self.valid_after is not None and self.blanking < self.debounce:
            section.reject("blanking", f"it may not be shorter than 'debounce', {SECONDS.format(self.debounce)}")
        for name in ("hold-off", "max-trips"):
            if name in section and self.kind in LATCHING_KINDS:
                section.warn(name, f"'{name}' has no effect: {self.kind} latches until it is cleared")
        # Only heat is sure to outlast that.
        if self.kind != "thermal" and 0 < self.debounce < COARSE_DEBOUNCE:
            section.reject(
                "debounce",
                f"the kernel makes as much as 20 ms of {SECONDS.format(self.debounce)}, and would lose a shorter "
                f"{self.kind} pulse",
                cure="remove 'debounce' and filter the line with an RC, or write 10ms if the fault always lasts",
            )
