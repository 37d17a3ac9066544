"""io.ledctld1.Simulator, which each backlight has under --simulate."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ledctld.bus.interface import Interface, Method, Variant
from ledctld.names import SIMULATOR

if TYPE_CHECKING:
    from ledctld.sim.board import SimulatedBoard


def simulator_interface(board: "SimulatedBoard", name: str) -> Interface:
    def inspect() -> dict[str, Any]:
        seen = board.inspect(name)
        return {
            "microamps": Variant("u", seen.microamps),
            "latched": Variant("b", seen.latched),
            "violation-count": Variant("t", seen.violation_count),
            "violations": Variant("as", seen.violations),
        }

    return Interface(
        SIMULATOR,
        methods={
            "Inspect": Method(inspect, gives="a{sv}"),
            "InjectFault": Method(partial(board.inject_fault, name), {"kind": "s", "active": "b"}),
            "CyclePower": Method(partial(board.cycle_power, name)),
        },
    )
