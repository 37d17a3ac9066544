"""What each of backlightctl's commands does."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict

from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import bring_up, output
from ledctld.config.problems import choose_backlight

BLINK_MS = 300


def _one(client: Client, arguments: Namespace) -> Properties:
    lights = client.backlights()
    return lights[choose_backlight(lights, arguments.name)]


def _one_or_all(client: Client, arguments: Namespace) -> list[Properties]:
    return list(client.backlights().values()) if arguments.name is None else [_one(client, arguments)]


def _remark(arguments: Namespace, text: str) -> None:
    if text and not arguments.json and not arguments.quiet:
        print(f"backlightctl: {text}", file=sys.stderr)


def _set(client: Client, light: Properties, arguments: Namespace) -> None:
    fade = -1 if arguments.fade is None else arguments.fade
    _remark(arguments, client.call_manager("Set", "ssx", light["Name"], arguments.amount, fade))


def _switch(client: Client, light: Properties, arguments: Namespace) -> None:
    name, is_dark = light["Name"], bool({"off", "level-0", "idle"} & set(light["DarkReasons"]))
    on = is_dark if arguments.command == "toggle" else arguments.command == "on"
    if on and not light["Brightness"] and not light["Auto"]:
        client.call(name, "Fade", "uu", max(light["MinBrightness"], 1), arguments.fade or 0)
    client.call(name, "FadePowered", "bu", on, arguments.fade or 0)
    if on and (light := client.backlights()[name])["DarkReasons"]:
        _remark(arguments, f"{name} stays dark for now: {output.state(light)}")


def _auto(client: Client, light: Properties, arguments: Namespace) -> None:
    client.set(light["Name"], "Auto", arguments.switch == "on")


def _clear(client: Client, light: Properties, arguments: Namespace) -> None:
    client.call(light["Name"], "ConfirmPowerCycle" if arguments.power_cycled else "ClearFault")


def _refresh(client: Client, light: Properties, _arguments: Namespace) -> None:
    client.call(light["Name"], "Refresh")


def _blink(client: Client, light: Properties, arguments: Namespace) -> None:
    client.call(light["Name"], "Blink", "uui", BLINK_MS, BLINK_MS, arguments.count)
    if {"off", "display-off"} & set(light["DarkReasons"]):
        _remark(arguments, f"{light['Name']} stays dark for now: {output.state(light)}")


def _inject(client: Client, light: Properties, arguments: Namespace) -> None:
    client.inject_fault(light["Name"], arguments.kind, not arguments.end)


# With --json, each of these is followed by the backlight's properties.
CHANGES: dict[str, Callable[[Client, Properties, Namespace], None]] = {
    "set": _set,
    **dict.fromkeys(("on", "off", "toggle"), _switch),
    "auto": _auto,
    "clear": _clear,
    "refresh": _refresh,
    "blink": _blink,
    "inject": _inject,
}


def _list(client: Client, arguments: Namespace) -> None:
    # Completing a name must not start the service.
    lights = client.backlights() if not arguments.names or client.is_running() else {}
    if arguments.json:
        output.print_json([output.kebab_keys(light) for light in lights.values()])
    else:
        print("\n".join(lights) if arguments.names else output.table(lights.values()))


def _print_level(client: Client, arguments: Namespace) -> None:
    light = _one(client, arguments)
    if arguments.json:
        output.print_json(output.kebab_keys(light))
    else:
        print(light["MaxBrightness" if arguments.command == "max" else "Brightness"])


def _status(client: Client, arguments: Namespace) -> None:
    lights = _one_or_all(client, arguments)
    for light in lights:
        lines = client.call(light["Name"], "GetSensedLines")
        light["SensedLines"] = [dict(zip(("line", "kinds", "level", "active"), line, strict=True)) for line in lines]
        light["Readings"] = client.call(light["Name"], "GetReadings")
        light["Statistics"] = client.call(light["Name"], "GetStatistics")
    if arguments.json:
        output.print_json([output.kebab_keys(light) for light in lights])
    else:
        print("\n\n".join(map(output.details, lights)))


def _monitor(client: Client, arguments: Namespace) -> None:
    from ledctld.cli.backlightctl.monitor import Monitor

    Monitor(client, arguments.name and _one(client, arguments)["Name"], arguments.json).run()


def _wake(client: Client, arguments: Namespace) -> None:
    for light in _one_or_all(client, arguments):
        client.call(light["Name"], "Wake")


def _inhibit(client: Client, arguments: Namespace) -> int:
    from ledctld.cli.backlightctl.inhibit import run_inhibited

    return run_inhibited(client, lambda: _one_or_all(client, arguments), arguments.program)


OTHERS: dict[str, Callable[[Client, Namespace], int | None]] = {
    "list": _list,
    "get": _print_level,
    "max": _print_level,
    "status": _status,
    "monitor": _monitor,
    "wake": _wake,
    "inhibit": _inhibit,
    "reload": lambda client, _arguments: client.call_manager("Reload"),
    "levels": lambda client, arguments: bring_up.print_levels(client, _one(client, arguments), arguments.json),
    "sweep": lambda client, arguments: bring_up.sweep(client, _one(client, arguments), arguments),
}


def _doctor(arguments: Namespace) -> int:
    from ledctld.cli.doctor import examine

    findings = examine(arguments.config, arguments.bus)
    if arguments.json:
        output.print_json([asdict(finding) for finding in findings])
    for finding in [] if arguments.json else findings:
        cure = f"\n{'':9}-> {finding.cure}" if finding.cure else ""
        print(f"{finding.status:9}{finding.topic}: {finding.text}{cure}")
    return int(any(finding.status == "problem" for finding in findings))


def run(arguments: Namespace) -> int:
    if arguments.command == "doctor":
        return _doctor(arguments)
    client = Client(arguments.bus)
    if arguments.command in OTHERS:
        return OTHERS[arguments.command](client, arguments) or 0
    CHANGES[arguments.command](client, _one(client, arguments), arguments)
    if arguments.json:
        output.print_json(output.kebab_keys(_one(client, arguments)))
    return 0
