"""What each of backlightctl's commands does."""

from argparse import Namespace
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import asdict

from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import bring_up, output
from ledctld.config.amount import Amount
from ledctld.config.problems import choose_backlight
from ledctld.errors import InvalidRequestError, NotSupportedError
from ledctld.levels import level_at_percent

BLINK_MS = 300


def _one(client: Client, arguments: Namespace) -> Properties:
    """The backlight that was named, or the only one."""
    backlights = client.backlights()
    return backlights[choose_backlight(backlights, arguments.name)]


def _one_or_all(client: Client, arguments: Namespace) -> list[Properties]:
    return list(client.backlights().values()) if arguments.name is None else [_one(client, arguments)]


def _print_for_scripts(backlights: list[Properties], arguments: Namespace) -> bool:
    """Print the backlights if --json or -m asks for that, and say whether it did."""
    if arguments.json:
        output.print_json([output.kebab_keys(backlight) for backlight in backlights])
    elif arguments.machine_readable:
        print("\n".join(map(output.comma_separated, backlights)))
    return bool(arguments.json or arguments.machine_readable)


def _set(client: Client, backlight: Properties, arguments: Namespace) -> None:
    fade = -1 if arguments.fade is None else arguments.fade
    output.remark(arguments, client.call_manager("Set", "ssx", backlight["Name"], arguments.amount, fade))


def _switch(client: Client, backlight: Properties, arguments: Namespace) -> None:
    """`on`, `off` and `toggle`."""
    name, fade, is_on = backlight["Name"], arguments.fade or 0, arguments.command == "on"
    if arguments.command == "toggle":
        is_on = client.call(name, "Toggle", "u", fade)
    elif is_on:
        client.call(name, "TurnOn", "u", fade)
    else:
        client.call(name, "FadePowered", "bu", False, fade)
    if is_on and (backlight := client.backlights()[name])["DarkReasons"]:
        output.remark(arguments, f"{name} stays dark for now: {output.state(backlight)}")


def _auto(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.set(backlight["Name"], "Auto", arguments.switch == "on")


def _clear(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "ConfirmPowerCycle" if arguments.power_cycled else "ClearFault")


def _refresh(client: Client, backlight: Properties, _arguments: Namespace) -> None:
    client.call(backlight["Name"], "Refresh")


def _blink(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "Blink", "uui", BLINK_MS, BLINK_MS, arguments.count)
    if {"off", "display-off"} & set(backlight["DarkReasons"]):
        output.remark(arguments, f"{backlight['Name']} stays dark for now: {output.state(backlight)}")


def _inject(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.inject_fault(backlight["Name"], arguments.kind, not arguments.end)
    is_sensed = any(arguments.kind in kinds for _, kinds, _, _ in client.call(backlight["Name"], "GetSensedLines"))
    if not is_sensed and not arguments.end:
        output.remark(
            arguments,
            f"no line of {backlight['Name']} senses {arguments.kind}, so the simulated chip goes dark and ledctld "
            f"cannot know it; to see a trip, add an entry with 'kind: {arguments.kind}' under 'sense'",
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
    backlights = client.backlights() if not arguments.names or client.is_running() else {}
    if not _print_for_scripts(list(backlights.values()), arguments):
        print("\n".join(backlights) if arguments.names else output.table(backlights.values()))


def _print_level(client: Client, arguments: Namespace) -> None:
    backlight = _one(client, arguments)
    if arguments.json:
        output.print_json(output.kebab_keys(backlight))
    else:
        print(backlight["MaxBrightness" if arguments.command == "max" else "Brightness"])


def _status(client: Client, arguments: Namespace) -> None:
    backlights = _one_or_all(client, arguments)
    for backlight in backlights:
        lines = client.call(backlight["Name"], "GetSensedLines")
        backlight["SensedLines"] = [
            dict(zip(("line", "kinds", "level", "active"), line, strict=True)) for line in lines
        ]
        backlight["Readings"] = client.call(backlight["Name"], "GetReadings")
        backlight["Statistics"] = client.call(backlight["Name"], "GetStatistics")
    if not _print_for_scripts(backlights, arguments):
        print("\n\n".join(map(output.details, backlights)))


def _monitor(client: Client, arguments: Namespace) -> None:
    from ledctld.cli.backlightctl.monitor import Monitor

    Monitor(client, arguments.name and _one(client, arguments)["Name"], arguments.json).run()


def _wake(client: Client, arguments: Namespace) -> None:
    for backlight in _one_or_all(client, arguments):
        client.call(backlight["Name"], "Wake")
    _print_for_scripts(_one_or_all(client, arguments), arguments)


def _sleep(client: Client, arguments: Namespace) -> None:
    """With no name, it is enough that one of the backlights has `idle`."""
    backlights, refusals = _one_or_all(client, arguments), []
    for backlight in backlights:
        try:
            client.call(backlight["Name"], "Sleep")
        except NotSupportedError as error:
            refusals.append(error)
    if len(refusals) == len(backlights):
        raise refusals[0]
    _print_for_scripts(_one_or_all(client, arguments), arguments)


def _limit_level(client: Client, backlight: Properties, amount: Amount) -> int:
    """A current gives the highest level that does not pass it, which may be 0."""
    name, top = backlight["Name"], backlight["MaxBrightness"]
    if amount.is_current:
        currents = [level["microamps"] for level in bring_up.all_levels(client, backlight)]
        if not currents[-1]:
            raise InvalidRequestError(f"the current of {name} is not known; give 'current' in the board file")
        return bisect_right(currents, round(amount.size * 1e6))
    if amount.is_floor:
        return max(int(backlight["MinBrightness"]), 1)
    if (level := level_at_percent(amount.size, top) if amount.is_percent else int(amount.size)) > top:
        raise InvalidRequestError(f"level {level} is out of range for {name}; 0 to {top} is allowed")
    return level


def _limit(client: Client, arguments: Namespace) -> None:
    backlights, cap = _one_or_all(client, arguments), arguments.cap
    # Every level is worked out first, so that a refusal changes nothing.
    levels = {each["Name"]: None if cap is None else _limit_level(client, each, cap) for each in backlights}
    for name, level in levels.items():
        if level is None:
            client.call(name, "ClearLimit", "s", arguments.key)
        else:
            client.call(name, "SetLimit", "su", arguments.key, level)
    if cap is None and not any(arguments.key in each["Limits"] for each in backlights):
        present = ", ".join(sorted({key for each in backlights for key in each["Limits"]})) or "none"
        output.remark(arguments, f"there was no limit '{arguments.key}'; the limits are: {present}")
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
    "sleep": _sleep,
    "limit": _limit,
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
