"""What each of backlightctl's commands does."""

import glob
from argparse import Namespace
from bisect import bisect_right
from collections.abc import Callable
from functools import partial

from ledctld.board.amount import Amount
from ledctld.bus.client import Client, Properties
from ledctld.bus.reasons import held_down
from ledctld.cli.backlightctl import bring_up, history, output
from ledctld.cli.backlightctl.selection import Selection
from ledctld.errors import InvalidRequestError, LedctldError, NotSupportedError
from ledctld.levels import GIVE_A_PERCENTAGE, SAME_CURRENT, level_at_percent

BLINK_MS = 300
# The dark reasons that only a request for light ends.
CHOSEN_DARKNESS = ("off", "level-0", "idle")


Command = Callable[[Client, Namespace], int]


def _changing(change: Callable[[Client, Properties, Namespace], None], all_by_default: bool = False) -> Command:
    """A command that changes each backlight that is meant. With --json or -m, it prints them afterwards."""

    def command(client: Client, arguments: Namespace) -> int:
        chosen = Selection(client, arguments, all_by_default)
        status = chosen.for_each(lambda backlight: change(client, backlight, arguments))
        chosen.print_for_scripts(afresh=True)
        return status

    return command


def _set(client: Client, backlight: Properties, arguments: Namespace) -> None:
    name, fade = backlight["Name"], -1 if arguments.fade is None else arguments.fade
    output.remark(arguments, client.call_manager("Set", "ssx", name, arguments.amount, fade))
    if (amount := Amount.parse(arguments.amount)).is_current:
        for _, microamps, _, _ in client.call(name, "GetLevels", "u", backlight["MaxBrightness"]):
            if amount.size * 1e6 > microamps * (1 + SAME_CURRENT):
                output.remark(arguments, f"{name} gets {microamps / 1000:g} mA, the most that its board file allows")


def _remark_if_held_down(client: Client, name: str, arguments: Namespace, apart_from: tuple[str, ...] = ()) -> None:
    """For a command that asks for light. The dark reasons in `apart_from` do not stand in that command's way."""
    backlight = client.backlight(name)
    backlight["DarkReasons"] = [reason for reason in backlight["DarkReasons"] if reason not in apart_from]
    if why := held_down(backlight):
        output.remark(arguments, f"{name} {why}")


def _on(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "TurnOn", "u", arguments.fade or 0)
    _remark_if_held_down(client, backlight["Name"], arguments)


def _off(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "FadePowered", "bu", False, arguments.fade or 0)
    client.call(backlight["Name"], "ConfirmOff")


def _toggle(client: Client, arguments: Namespace) -> int:
    """Turn the backlights off if any of them is on, and otherwise on, so that they come into step."""
    chosen, fade = Selection(client, arguments), arguments.fade or 0
    names = [backlight["Name"] for backlight in chosen.backlights]
    is_on = (
        client.call_manager("Toggle", "asu", names, fade) if names[1:] else client.call(names[0], "Toggle", "u", fade)
    )

    def check(each: Properties) -> None:
        if is_on:
            _remark_if_held_down(client, each["Name"], arguments)
        else:
            client.call(each["Name"], "ConfirmOff")

    status = chosen.for_each(check)
    chosen.print_for_scripts(afresh=True)
    return status


def _auto(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.set(name := backlight["Name"], "Auto", arguments.switch == "on")
    if arguments.switch == "on":
        # The next reading replaces level 0.
        _remark_if_held_down(client, name, arguments, apart_from=("level-0",))
        if isinstance(cause := client.call(name, "GetReadings").get("light"), str):
            output.remark(arguments, f"{name} keeps its level until its light sensor can be read: {cause}")


def _clear(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "ConfirmPowerCycle" if arguments.power_cycled else "ClearFault")
    _remark_if_held_down(client, backlight["Name"], arguments, apart_from=CHOSEN_DARKNESS)


def _refresh(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "Refresh")
    _remark_if_held_down(client, backlight["Name"], arguments, apart_from=CHOSEN_DARKNESS)


def _blink(client: Client, backlight: Properties, arguments: Namespace) -> None:
    # A pattern plays over level 0 and idle, and the daemon itself refuses one in a fault.
    reasons = [reason for reason in backlight["DarkReasons"] if reason not in ("level-0", "idle")]
    if reasons and not {"fault", "refused", "awaiting-device"} & {*reasons}:
        raise LedctldError(f"{backlight['Name']} cannot blink; it {held_down(backlight | {'DarkReasons': reasons})}")
    client.call(backlight["Name"], "Blink", "uui", BLINK_MS, BLINK_MS, arguments.count)


def _inject(client: Client, backlight: Properties, arguments: Namespace) -> None:
    if not client.is_simulated():
        raise LedctldError("faults can be injected only under 'ledctld --simulate'; on a board, pull the line")
    client.call_simulator(backlight["Name"], "InjectFault", "sb", arguments.kind, not arguments.end)
    is_sensed = any(arguments.kind in kinds for _, kinds, _, _ in client.call(backlight["Name"], "GetSensedLines"))
    if not is_sensed and not arguments.end:
        output.remark(
            arguments,
            f"no line of {backlight['Name']} senses {arguments.kind}, so the simulated chip goes dark and ledctld "
            f"cannot know it; to see a trip, add an entry with 'kind: {arguments.kind}' under 'sense'",
        )


def _wake(client: Client, backlight: Properties, arguments: Namespace) -> None:
    client.call(backlight["Name"], "Wake")
    _remark_if_held_down(client, backlight["Name"], arguments)


def _list(client: Client, arguments: Namespace) -> int:
    # Scripts that complete a name use --names, and must not start the service.
    if arguments.names and not client.is_running():
        print("[]" if arguments.json else "")
        output.remark(arguments, "ledctld is not running, and --names does not start it")
    elif not (chosen := Selection(client, arguments, all_by_default=True)).print_for_scripts():
        names = (backlight["Name"] for backlight in chosen.backlights)
        print("\n".join(names) if arguments.names else output.table(chosen.backlights))
    return 0


def _print_level(client: Client, arguments: Namespace) -> int:
    """Carry out `get` or `max`."""
    chosen, member = Selection(client, arguments), "MaxBrightness" if arguments.command == "max" else "Brightness"
    if not (arguments.json and chosen.print_for_scripts()):
        print("\n".join(str(backlight[member]) for backlight in chosen.backlights))
    return 0


def _status(client: Client, arguments: Namespace) -> int:
    chosen = Selection(client, arguments, all_by_default=True)
    for backlight in chosen.backlights:
        call = partial(client.call, backlight["Name"])
        lines = [dict(zip(("line", "kinds", "level", "active"), line, strict=True)) for line in call("GetSensedLines")]
        backlight |= {"SensedLines": lines, "Readings": call("GetReadings"), "Statistics": call("GetStatistics")}
        backlight["LastActivity"] = call("GetLastActivity")
    if not chosen.print_for_scripts():
        print("\n\n".join(map(output.details, chosen.backlights)))
    return 0


def _monitor(client: Client, arguments: Namespace) -> int:
    from ledctld.cli.backlightctl.monitor import Monitor

    # With no name it waits for the daemon. A pattern also covers the backlights that come later.
    present = [each["Name"] for each in Selection(client, arguments).backlights] if arguments.wanted else []
    patterns = [glob.escape(name) if name in present else name for name in arguments.wanted] or ["*"]
    if not client.is_running():
        output.remark(arguments, "ledctld is not running; waiting for it")
    Monitor(client, patterns, arguments.json).run()
    return 0


def _sleep(client: Client, arguments: Namespace) -> int:
    """Send backlights to sleep. With no name, it is enough that one of the backlights has `idle`."""
    chosen, refusals = Selection(client, arguments, all_by_default=True), []

    def sleep(backlight: Properties) -> None:
        try:
            client.call(name := backlight["Name"], "Sleep")
        except NotSupportedError as error:
            refusals.append(error)
            if arguments.wanted or arguments.all:
                raise
        else:
            client.call(name, "ConfirmOff")

    status = chosen.for_each(sleep)
    if refusals and not status and len(refusals) == len(chosen.backlights):
        raise refusals[0]
    chosen.print_for_scripts(afresh=True)
    return status


def _limit_level(client: Client, backlight: Properties, amount: Amount) -> int:
    """The level for a limit. Unlike with `set`, a current too low for any level is allowed, and gives 0."""
    name, top = backlight["Name"], backlight["MaxBrightness"]
    if amount.is_current:
        currents = [level["microamps"] for level in bring_up.all_levels(client, backlight)]
        if not currents[-1]:
            raise InvalidRequestError(f"the current of {name} is not known; {GIVE_A_PERCENTAGE}")
        return bisect_right(currents, round(amount.size * 1e6))
    if amount.is_floor:
        return max(int(backlight["MinBrightness"]), 1)
    if (level := level_at_percent(amount.size, top) if amount.is_percent else int(amount.size)) > top:
        raise InvalidRequestError(
            f"level {level} is out of range for {name}; 0 to {top} is allowed{amount.as_percentage}"
        )
    return level


def _limit(client: Client, arguments: Namespace) -> int:
    chosen, cap, key = Selection(client, arguments, all_by_default=True), arguments.cap, arguments.key
    backlights = chosen.backlights
    if cap is None:
        status = chosen.for_each(lambda each: client.call(each["Name"], "ClearLimit", "s", key))
        for each in backlights:
            # Another limit may still hold the light down.
            if each["Limits"].keys() - {key}:
                _remark_if_held_down(client, each["Name"], arguments, apart_from=CHOSEN_DARKNESS)
    else:
        # Only under a pattern may one backlight refuse and the rest go ahead.
        levels = {each["Name"]: _limit_level(client, each, cap) for each in backlights if not chosen.is_by_pattern}

        def set_limit(each: Properties) -> None:
            level = levels[each["Name"]] if levels else _limit_level(client, each, cap)
            client.call(each["Name"], "SetLimit", "su", key, level)
            if not level:
                client.call(each["Name"], "ConfirmOff")
            if cap.size and not level:
                _remark_if_held_down(client, each["Name"], arguments, apart_from=CHOSEN_DARKNESS)

        status = chosen.for_each(set_limit)
    chosen.print_for_scripts(afresh=True)
    return status


def _reload(client: Client, arguments: Namespace) -> int:
    client.call_manager("Reload")
    for warning in client.call_manager("GetWarnings"):
        output.remark(arguments, warning)
    if arguments.json or arguments.machine_readable:
        Selection(client, arguments, all_by_default=True).print_for_scripts()
    return 0


def _doctor(arguments: Namespace) -> int:
    from ledctld.diagnose.doctor import doctor

    rows = [output.finding_as_data(finding) for finding in doctor(arguments.config, arguments.bus)]
    if arguments.json:
        output.print_json(rows)
    else:
        print("\n".join(map(output.finding_as_text, rows)))
    return int(any(row["status"] == "problem" for row in rows))


_COMMANDS: dict[str, Command] = {
    "list": _list,
    "get": _print_level,
    "max": _print_level,
    "status": _status,
    "monitor": _monitor,
    "set": _changing(_set),
    "on": _changing(_on),
    "off": _changing(_off),
    "toggle": _toggle,
    "auto": _changing(_auto),
    "clear": _changing(_clear),
    "refresh": _changing(_refresh),
    "blink": _changing(_blink),
    "inject": _changing(_inject),
    "wake": _changing(_wake, all_by_default=True),
    "sleep": _sleep,
    "limit": _limit,
    "reload": _reload,
    "history": history.run,
    "levels": bring_up.print_levels,
    "sweep": bring_up.sweep,
}


def run(arguments: Namespace) -> int:
    """Carry out the command, and return the exit status."""
    # These three connect by themselves, since none of them may start the service.
    if arguments.command == "doctor":
        return _doctor(arguments)
    if arguments.command == "inhibit":
        from ledctld.cli.backlightctl.inhibit import run_inhibited

        return run_inhibited(arguments)
    if arguments.command == "verify":
        from ledctld.cli.backlightctl.verify import run_verify

        return run_verify(arguments)
    # One connection for all of a command: opening a second as the first is freed was seen to hang.
    return _COMMANDS[arguments.command](Client(arguments.bus), arguments)
