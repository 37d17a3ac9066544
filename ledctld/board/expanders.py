"""What the usual I2C and SPI chips cannot do, by their data sheets and drivers."""

import re
from typing import NamedTuple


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
