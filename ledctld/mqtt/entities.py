"""A backlight as Home Assistant knows it: its discovery messages, its state, and the commands that it takes. No I/O."""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

MAX_COMMAND_BYTES = 256
MAX_TRANSITION_SECONDS = 6553
# By the last part of a command's topic.
PAYLOADS = {"auto": (b"ON", b"OFF"), "wake": (b"PRESS",), "sleep": (b"PRESS",)}
SENSORS = {"temperature": ("temperature", "\u00b0C"), "light": ("illuminance", "lx")}


class LightCommand(NamedTuple):
    """A level of None leaves the level as it is, and a time of None is the backlight's own."""

    is_on: bool
    level: int | None
    milliseconds: int | None


def parse_light_command(payload: bytes, top: int) -> LightCommand:
    """Raises ValueError with the cause."""
    command = json.loads(payload) if len(payload) <= MAX_COMMAND_BYTES else None
    if not isinstance(command, dict) or command.keys() - {"state", "brightness", "transition"}:
        raise ValueError("only a short JSON object with state, brightness and transition is allowed")
    state, level, seconds = command.get("state"), command.get("brightness"), command.get("transition")
    if state not in ("ON", "OFF"):
        raise ValueError("state must be ON or OFF")
    if level is not None and not (type(level) is int and 0 <= level <= top):
        raise ValueError(f"brightness must be a whole number from 0 to {top}")
    if seconds is not None and not (type(seconds) in (int, float) and 0 <= seconds <= MAX_TRANSITION_SECONDS):
        raise ValueError(f"transition must be 0 to {MAX_TRANSITION_SECONDS} seconds")
    return LightCommand(state == "ON" and level != 0, level, None if seconds is None else round(seconds * 1000))


def state_of(backlight: Mapping[str, Any]) -> dict[str, Any]:
    """What the light really shows. During a fade or a pattern it is the goal, so that no frame becomes a message."""
    level = backlight["ActualBrightness"]
    if backlight["Effect"]:
        level = 0 if backlight["DarkReasons"] else min(backlight["Brightness"], backlight["BrightnessLimit"])
    readings = {kind: value for kind, value in backlight["Readings"].items() if kind in SENSORS}
    return {
        "state": "ON" if level or backlight["Stuck"] else "OFF",
        **({"brightness": level} if level else {}),
        "fault": backlight["Fault"] or "ok",
        **{key.lower(): "ON" if backlight[key] else "OFF" for key in ("Idle", "Auto")},
        **{kind: None if isinstance(value, str) else round(value, 1) for kind, value in readings.items()},
    }


def entities_of(backlight: Mapping[str, Any], topic: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each entity's component, its own name and its own settings. `topic` is that of the backlight."""

    def showing(key: str) -> dict[str, Any]:
        return {"state_topic": f"{topic}/state", "value_template": f"{{{{ value_json.{key} }}}}"}

    light = {"schema": "json", "state_topic": f"{topic}/state", "command_topic": f"{topic}/light/set", "flash": False}
    # Not by `supported_color_modes`, with which old releases need a key that later ones deprecate.
    yield (
        "light",
        "",
        light | {"brightness": backlight["MaxBrightness"] > 1, "brightness_scale": backlight["MaxBrightness"]},
    )
    yield "sensor", "fault", showing("fault")
    for kind in SENSORS.keys() & backlight["Readings"].keys():
        measures = dict(zip(("device_class", "unit_of_measurement"), SENSORS[kind], strict=True))
        yield "sensor", SENSORS[kind][0], showing(kind) | measures | {"state_class": "measurement"}
    if "light" in backlight["Readings"]:
        yield "switch", "auto", showing("auto") | {"command_topic": f"{topic}/auto/set"}
    if backlight["HasIdle"]:
        yield "binary_sensor", "idle", showing("idle")
        for button in ("wake", "sleep"):
            yield "button", button, {"command_topic": f"{topic}/{button}/set"}
