"""A backlight daemon for LED driver chips on GPIO lines."""

import sys

__version__ = "0.6.0"

# Module paths of earlier releases, and where each went. A module that was split lists every piece.
_MOVED = {
    "ambient": "policy.ambient",
    "animation": "policy.animation",
    "backlight": "policy.released",
    "boot_record": "store.boot_record",
    "cli.amount": "config.amount",
    "cli.arguments": "cli.backlightctl.arguments",
    "cli.bring_up": "cli.backlightctl.bring_up",
    "cli.check": "cli.ledctld.check",
    "cli.commands": "cli.backlightctl.commands",
    "cli.doctor.findings": "hw.findings",
    "cli.doctor_sensors": "cli.doctor.sensors",
    "cli.doctor_service": "cli.doctor.service",
    "cli.findings": "hw.findings",
    "cli.inhibit": "cli.backlightctl.inhibit",
    "cli.monitor": "cli.backlightctl.monitor",
    "cli.output": "cli.backlightctl.output",
    "cli.quick_set": "cli.backlightctl.quick_set",
    "cli.summary": "cli.ledctld.summary",
    "config.board": "board.reader",
    "config.policy": "board.policy_keys",
    "config.sense": "board.sense_keys",
    "config.specs": "board.specs",
    "daemon.life": "daemon.backlight",
    "daemon.light_sensors": "daemon.backlight_sensors",
    "daemon.running_backlight": "daemon.backlight",
    "daemon.running_light": "daemon.backlight",
    "daemon.starter": "daemon.backlight",
    "derating": "policy.derating",
    "guard": "policy.guards",
    "hw._timing": "hw._native",
    "hw.dac": "hw.kinds.dac",
    "hw.iio": "hw.kinds.dac sensors.light",
    "hw.input_devices": "sensors.input_devices",
    "hw.kernel_pwm": "hw.kinds.kernel_pwm",
    "hw.sampler": "sensors.sampler",
    "hw.sense": "hw.sensed_line",
    "hw.thermal": "sensors.temperature",
    "hw.uleds": "sysfs.led_class",
    "idle": "policy.idle",
    "log_handler": "log",
    "logger": "log",
    "park": "daemon.park",
    "policy.assembly": "policy.released",
    "policy.backlight": "policy.released",
    "probe": "tracing.pin_changes",
    "protection": "policy.faults",
    "rig": "daemon.running_board",
    "state": "store.saved_levels",
    "station": "daemon.backlight",
    "storage": "store.atomic_file",
    "supervisor": "daemon.systemd",
    "sysfs.naming": "board.linux_keys",
    "trace": "tracing.vcd",
}


class _MovedModules:
    """Imports an old path as the new module itself, or as the sum of the modules it was split into."""

    def find_spec(self, name: str, _path: object = None, _target: object = None) -> object:
        package, _, old = name.partition(".")
        if package != __name__ or old not in _MOVED:
            return None
        from importlib.machinery import ModuleSpec

        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, _spec: object) -> None:
        return None

    def exec_module(self, module: object) -> None:
        from importlib import import_module

        name = vars(module)["__name__"]
        pieces = [import_module(f"{__name__}.{new}") for new in _MOVED[name.partition(".")[2]].split()]
        if len(pieces) == 1:
            sys.modules[name] = pieces[0]
            return
        for piece in pieces:
            vars(module).update({key: value for key, value in vars(piece).items() if not key.startswith("__")})


sys.meta_path.append(_MovedModules())  # type: ignore[arg-type]
