"""The ZLED7012, from its data sheet."""

from ledctld.sim.model import US, Parts
from ledctld.sim.pulse_counter import PulseCounter

# Table 2.1: data level to milliamps.
TABLE = {1: 20, 2: 17, 3: 14, 4: 12, 5: 10, 6: 8.6, 7: 7, 8: 6, 9: 5, 10: 4.2, 11: 3.6, 12: 3, 13: 2.4, 14: 1.8}


class Zled7012(PulseCounter):
    """A pulse counter with the data sheet's currents and times."""

    inputs_limited_to_supply = True

    def __init__(self, parts: Parts) -> None:
        super().__init__(
            {
                "dimming": "absolute",
                # The data sheet leaves this open.
                "waking-edge-counts": parts.get("waking-edge-counts", True),
                "currents": [TABLE[level] / 1000 for level in sorted(TABLE)],
                # Parameters 1.3.8 to 1.3.12.
                "low": (300, 75 * US),
                "high": (50, 75 * US),
                "off": 500 * US,
                "latch": 500 * US,
            }
        )
