"""Which model stands for which chip."""

from ledctld.sim.generic import KernelPanel, PwmChip, Switch
from ledctld.sim.ht7938a import Ht7938a
from ledctld.sim.model import Model, Parts
from ledctld.sim.pulse_counter import PulseCounter
from ledctld.sim.se3362 import Se3362, Se3362GpioPwm
from ledctld.sim.zled7012 import Zled7012

MODELS: dict[str, type[Model]] = {
    "zled7012": Zled7012,
    "se3362": Se3362,
    "se3362/gpio-pwm": Se3362GpioPwm,
    "ht7938a": Ht7938a,
    "pulse-count": PulseCounter,
    "pwm": PwmChip,
    "gpio": Switch,
    "kernel": KernelPanel,
}


def make_model(chip: str, dimming: str, parts: Parts) -> Model:
    return MODELS.get(f"{chip}/{dimming}", MODELS[chip])({**parts, "dimming": dimming})
