"""io.ledctld1.Simulator, which each backlight has under --simulate."""

from functools import partial
from typing import Any

from ledctld.bus.interface import Interface, Method, Variant
from ledctld.names import SIMULATOR
from ledctld.sim.board import SimulatedBoard
from ledctld.tracing.recording import ProbeRecorder


def simulator_interface(board: SimulatedBoard, name: str) -> Interface:
    """Lets a client see the chip model of the backlight `name`, upset it, and record its pins."""
    recorder = ProbeRecorder(board.probe, name)

    def inject_fault(kind: str, active: bool) -> None:
        recorder.note_alarm()
        board.inject_fault(name, kind, active)

    def inspect() -> dict[str, Any]:
        model = board.models[name]
        microamps = round(model.microamps(board.probe.deliver()))
        lost = [f"{board.probe.lost_edges} edges were not seen"] if board.probe.lost_edges else []
        return {
            "microamps": Variant("u", microamps),
            "latched": Variant("b", model.latched),
            "violation-count": Variant("t", model.violation_count + len(lost)),
            "violations": Variant("as", [*model.violations, *lost]),
        }

    return Interface(
        SIMULATOR,
        methods={
            "Inspect": Method(inspect, gives="a{sv}"),
            "InjectFault": Method(inject_fault, {"kind": "s", "active": "b"}),
            "CyclePower": Method(partial(board.cycle_power, name)),
            "StartRecording": Method(recorder.start),
            "TakeRecording": Method(lambda: recorder.take().to_json(), gives="s"),
            "StopRecording": Method(recorder.stop),
        },
    )
