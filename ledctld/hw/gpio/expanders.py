"""What the usual I2C and SPI chips cannot do, by their data sheets and drivers."""

import re
from typing import NamedTuple

from ledctld.wiring import LOW_VOLTS, SenseLine

USUAL_KOHMS = (100, 10, 4.7, 3.3, 1)


class Expander(NamedTuple):
    """One family of chips. The defaults suit a plain expander, whose pins float at power-on."""

    # The most current that a pin gives at power-on, through the chip's own pull-up.
    pull_up_amps: float = 0.0
    # False for a pin that can only sink current, so that a pull-down would keep it low for good.
    drives_high: bool = True
    # The driver acts on `bias`. The other drivers report success, and do nothing.
    has_bias: bool = False
    # False if a read gives the driver's copy of the last write.
    can_be_read: bool = True
    outputs_only: tuple[int, ...] = ()


# By the name of the part. The first match counts.
_FAMILIES = {
    r"pc[af]857|pca967|max732[89]": Expander(pull_up_amps=300e-6, drives_high=False),
    r"pcal955": Expander(pull_up_amps=100e-6, has_bias=True),
    r"pcal": Expander(has_bias=True),
    r"[a-z]+9([56]5[45]|536|53x)|max7318": Expander(pull_up_amps=100e-6),
    r"mcp23017": Expander(outputs_only=(7, 15)),
    r"mcp23[0s]18": Expander(drives_high=False),
    r"mcp23|[pt]ca(9[5-6][0-9]{2}|6[14][0-9]{2})|max731|xra1202": Expander(),
    r"74hc595|74lvc594": Expander(can_be_read=False),
}


def family_of(part: str) -> Expander | None:
    """None for a part that is not known to be an expander."""
    return next((family for pattern, family in _FAMILIES.items() if re.match(pattern, part)), None)


def pull_down_kohms(amps: float, low_volts: float = LOW_VOLTS) -> float:
    """The largest usual resistor that keeps a pin at or under `low_volts` against a pull-up's current."""
    return next(kohms for kohms in USUAL_KOHMS if kohms * 1000 * amps <= low_volts)


def sensing_objection(sensed: SenseLine, part: str, offset: int | None) -> str | None:
    """Why a line at this offset of this expander would not guard as the board file says; None if it would."""
    if not (family := family_of(part)):
        return None
    name, has_pull_up = sensed.line.identity, bool(family.pull_up_amps)
    if offset in family.outputs_only:
        return (
            f"{name} is offset {offset} of the {part}, which its data sheet allows only as an output; "
            f"sense on an offset other than {' and '.join(map(str, family.outputs_only))}"
        )
    # The driver ignores `bias`, but the pin may be so already.
    if family.has_bias or sensed.bias in (None, "as-is", "pull-up" if has_pull_up else "disabled"):
        return None
    down = min(pull_down_kohms(family.pull_up_amps), 10)
    fit = {"pull-up": "10 kohm to the expander's supply", "pull-down": f"{down} kohm to ground"}.get(sensed.bias or "")
    effect = "stays pulled up" if has_pull_up else "floats, and may never trip"
    return f"the {part} ignores 'bias', so {name} {effect}; remove 'bias'{f', and fit {fit}' if fit else ''}"
