"""What each of backlightctl's commands does."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict

from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import bring_up, output
from ledctld.config.problems import choose_backlight

BLINK_MS = 300


def _one(client: Client, arguments: Namespace) -> Properties:
    """The backlight that was named, or the only one."""
    lights = client.backlights()
    return lights[choose_backlight(lights, arguments.name)]


def _one_or_all(client: Client, arguments: Namespace) -> list[Properties]:
    return list(client.backlights().values()) if arguments.name is None else [_one(client, arguments)]


def _print_for_scripts(lights: list[Properties], arguments: Namespace) -> bool:
    """Print the backlights if --json or -m asks for that, and say whether it did."""
    if arguments.json:
        output.print_json([output.kebab_keys(light) for light in lights])
    elif arguments.machine_readable:
        print("\n".join(map(output.comma_separated, lights)))
    return bool(arguments.json or arguments.machine_readable)


def _set(client: Client, light: Properties, arguments: Namespace) -> None:
    fade = -1 if arguments.fade is None else arguments.fade
    output.remark(arguments, client.call_manager("Set", "ssx", light["Name"], arguments.amount, fade))


def _switch(client: Client, light: Properties, arguments: Namespace) -> None:
    """`on`, `off` and `toggle`. Turning on at level 0 also raises the level, so that `on` always gives light."""
    name, is_dark = light["Name"], bool({"off", "level-0", "idle"} & set(light["DarkReasons"]))
    on = is_dark if arguments.command == "toggle" else arguments.command == "on"
    if on and not light["Brightness"] and not light["Auto"]:
        client.call(name, "Fade", "uu", max(light["MinBrightness"], 1), arguments.fade or 0)
    client.call(name, "FadePowered", "bu", on, arguments.fade or 0)
    if on and (light := client.backlights()[name])["DarkReasons"]:
        output.remark(arguments, f"{name} stays dark for now: {output.state(light)}")


def _auto(client: Client, light: Properties, arguments: Namespace) -> None:
    client.set(light["Name"], "Auto", arguments.switch == "on")


def _clear(client: Client, light: Properties, arguments: Namespace) -> None:
    client.call(light["Name"], "ConfirmPowerCycle" if arguments.power_cycled else "ClearFault")


def _refresh(client: Client, light: Properties, _arguments: Namespace) -> None:
    client.call(light["Name"], "Refresh")


def _blink(client: Client, light: Properties, arguments: Namespace) -> None:
    client.call(light["Name"], "Blink", "uui", BLINK_MS, BLINK_MS, arguments.count)
    if {"off", "display-off"} & set(light["DarkReasons"]):
        output.remark(arguments, f"{light['Name']} stays dark for now: {output.state(light)}")


def _inject(client: Client, light: Properties, arguments: Namespace) -> None:
    client.inject_fault(light["Name"], arguments.kind, not arguments.end)
    is_sensed = any(arguments.kind in kinds for _, kinds, _, _ in client.call(light["Name"], "GetSensedLines"))
    if not is_sensed and not arguments.end:
        output.remark(
            arguments,
            f"no line of {light['Name']} senses {arguments.kind}, so the simulated chip goes dark and ledctld cannot "
            f"know it; to see a trip, add an entry with 'kind: {arguments.kind}' under 'sense'",
        )


# The commands that change one backlight. With --json or -m, they print it afterwards.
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
    # Scripts that complete a name use --names, and must not start the service.
    lights = client.backlights() if not arguments.names or client.is_running() else {}
    if not _print_for_scripts(list(lights.values()), arguments):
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
    if not _print_for_scripts(lights, arguments):
        print("\n\n".join(map(output.details, lights)))


def _monitor(client: Client, arguments: Namespace) -> None:
    from ledctld.cli.backlightctl.monitor import Monitor

    Monitor(client, arguments.name and _one(client, arguments)["Name"], arguments.json).run()


def _wake(client: Client, arguments: Namespace) -> None:
    for light in _one_or_all(client, arguments):
        client.call(light["Name"], "Wake")
    _print_for_scripts(_one_or_all(client, arguments), arguments)


def _reload(client: Client, arguments: Namespace) -> None:
    client.call_manager("Reload")
    _print_for_scripts(list(client.backlights().values()), arguments)


OTHERS: dict[str, Callable[[Client, Namespace], None]] = {
    "list": _list,
    "get": _print_level,
    "max": _print_level,
    "status": _status,
    "monitor": _monitor,
    "wake": _wake,
    "reload": _reload,
    "levels": lambda client, arguments: bring_up.print_levels(client, _one(client, arguments), arguments.json),
    "sweep": lambda client, arguments: bring_up.sweep(client, _one(client, arguments), arguments),
}


def _doctor(arguments: Namespace) -> int:
    from ledctld.cli.doctor import examine

    findings = examine(arguments.config, arguments.bus)
    if arguments.json:
        output.print_json([asdict(finding) for finding in findings])
    else:
        print("\n".join(map(str, findings)))
    return int(any(finding.status == "problem" for finding in findings))


def _inhibit(arguments: Namespace) -> int:
    from ledctld.cli.backlightctl.inhibit import run_inhibited

    return run_inhibited(arguments)


def _verify(arguments: Namespace) -> int:
    from ledctld.cli.backlightctl.verify import run_verify

    return run_verify(arguments)


# The commands that connect to the bus in their own way, and have their own exit status.
SELF_CONTAINED: dict[str, Callable[[Namespace], int]] = {"doctor": _doctor, "inhibit": _inhibit, "verify": _verify}


def run(arguments: Namespace) -> int:
    """Carry out the command, and return the exit status."""
    if arguments.command in SELF_CONTAINED:
        return SELF_CONTAINED[arguments.command](arguments)
    client = Client(arguments.bus)
    if arguments.command in OTHERS:
        OTHERS[arguments.command](client, arguments)
        return 0
    CHANGES[arguments.command](client, _one(client, arguments), arguments)
    if arguments.json:
        output.print_json(output.kebab_keys(_one(client, arguments)))
    elif arguments.machine_readable:
        print(output.comma_separated(_one(client, arguments)))
    return 0
