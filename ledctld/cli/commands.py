"""What each of backlightctl's commands does."""

import argparse
import sys
from dataclasses import asdict

from ledctld.bus.client import Client, Properties
from ledctld.cli import output
from ledctld.config.amount import Amount
from ledctld.config.problems import did_you_mean, quoted
from ledctld.errors import LedctldError
from ledctld.levels import stepped


def _choose(lights: dict[str, Properties], name: str | None) -> Properties:
    if name is None and len(lights) == 1:
        return next(iter(lights.values()))
    if name is None:
        raise LedctldError(f"name one of the backlights: {', '.join(lights)}")
    if name not in lights:
        raise LedctldError(
            f"there is no backlight {quoted(name)}{did_you_mean(name, lights)}; there are: {', '.join(lights)}"
        )
    return lights[name]


def _set(client: Client, light: Properties, amount: Amount, fade_ms: int | None) -> None:
    name, level = light["Name"], amount.levels(light["MaxBrightness"])
    if amount.sign and fade_ms is None:
        client.call(name, "Step", "i", amount.sign * level)
        return
    if amount.sign:
        level = stepped(light["Brightness"], amount.sign * level, light["MinBrightness"], light["MaxBrightness"])
    if fade_ms is None:
        client.set(name, "Brightness", level)
    else:
        client.call(name, "Fade", "uu", level, fade_ms)


def _change(client: Client, light: Properties, arguments: argparse.Namespace) -> None:
    name, command = light["Name"], arguments.command
    if command == "set":
        _set(client, light, arguments.amount, arguments.fade)
    elif command == "auto":
        client.set(name, "Auto", arguments.switch == "on")
    elif command == "clear":
        client.call(name, "ConfirmPowerCycle" if arguments.power_cycled else "ClearFault")
    else:
        if command == "on" and not light["Brightness"] and not light["Auto"]:
            client.set(name, "Brightness", max(light["MinBrightness"], 1))
        client.set(name, "Powered", command == "on")

    light = client.backlights()[name]
    if arguments.json:
        output.print_json(output.kebab_keys(light))
    elif command in ("set", "on") and (light["Fault"] or not light["Powered"]):
        print(f"backlightctl: {name} stays dark for now: {output.state(light)}", file=sys.stderr)


def _status(client: Client, lights: list[Properties], as_json: bool) -> None:
    pairs = [(light, client.call(light["Name"], "GetStatistics")) for light in lights]
    if as_json:
        output.print_json([{**output.kebab_keys(light), "statistics": statistics} for light, statistics in pairs])
    else:
        print("\n\n".join(output.details(*pair) for pair in pairs))


def doctor(arguments: argparse.Namespace) -> int:
    from ledctld.cli.doctor import examine

    findings = examine(arguments.config, arguments.bus)
    if arguments.json:
        output.print_json([asdict(finding) for finding in findings])
    for finding in [] if arguments.json else findings:
        print(
            f"{finding.status:9}{finding.topic}: {finding.text}"
            + (f"\n{'':9}-> {finding.cure}" if finding.cure else "")
        )
    return int(any(finding.status == "problem" for finding in findings))


def run(arguments: argparse.Namespace) -> None:
    client, command = Client(arguments.bus), arguments.command or "list"
    # Completing a name must not start the service.
    lights = client.backlights() if not arguments.names or client.is_running() else {}
    if command == "list" and arguments.json:
        output.print_json([output.kebab_keys(light) for light in lights.values()])
    elif command == "list":
        print("\n".join(lights) if arguments.names else output.table(lights.values()))
    elif command == "status":
        _status(
            client,
            list(lights.values()) if arguments.name is None else [_choose(lights, arguments.name)],
            arguments.json,
        )
    elif command == "monitor":
        from ledctld.cli.monitor import Monitor

        Monitor(client, arguments.name and _choose(lights, arguments.name)["Name"], arguments.json).run()
    elif command != "get":
        _change(client, _choose(lights, arguments.name), arguments)
    elif arguments.json:
        output.print_json(output.kebab_keys(_choose(lights, arguments.name)))
    else:
        print(_choose(lights, arguments.name)["Brightness"])
