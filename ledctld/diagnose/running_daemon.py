"""Doctor's look at the running daemon, and at whoever is asking."""

import grp
import os
import resource
import time

from ledctld import __version__
from ledctld.advice import backlightctl
from ledctld.board.specs import Board
from ledctld.bus.client import JOIN_VIDEO, RESTART, Client, Properties
from ledctld.bus.reasons import CLOCK_UNSET, describe, dimming_cap
from ledctld.errors import LedctldError
from ledctld.finding import Finding, Findings
from ledctld.names import LIMIT_PREFIX, checksum

RECENT_DAYS = 7
# A backlight is dark for these reasons because its board file asks for that.
INTENDED = ("idle", "display-off", "awaiting-sensor", "suspended")
SET_THE_CLOCK = (
    "connect a network or fit a hardware clock; or, until the next boot, run "
    "'sudo date -s \"YYYY-MM-DD HH:MM\"' with the right time"
)


def _check_clock(name: str, backlight: Properties) -> Findings:
    if zone := backlight["TimeZone"]:
        now = f"the zone is {zone}, and the time is {time.strftime('%a %H:%M %Z')}"
        if backlight["ClockUnset"]:
            yield Finding("warning", f"{name} clock", f"{CLOCK_UNSET}; {now}", SET_THE_CLOCK)
        else:
            yield Finding("ok", f"{name} clock", now)


def _check_backlight(name: str, backlight: Properties, readings: Properties) -> Findings:
    if backlight["Stuck"]:
        cure = "check the pin's chip and wiring, and cut the board's power if it is hot"
        yield Finding("problem", f"{name} pins", "the light cannot be turned off, and may be on", cure)
    if errors := backlight["BoardErrors"]:
        yield Finding("problem", name, "\n".join(errors), f"correct the board file, then run {backlightctl('reload')}")
        if "refused" in backlight["DarkReasons"]:
            return
    for reason in backlight["DarkReasons"]:
        _, text, cure = describe(reason, backlight)
        if reason == "awaiting-device":
            text = f"it is waiting for {backlight['WaitingFor']}"
        is_intended = reason in INTENDED or reason.startswith(LIMIT_PREFIX)
        yield Finding("warning" if is_intended else "problem", name, text, cure)
    if cap := dimming_cap(backlight):
        yield Finding("warning", name, cap.sentence, cap.cure)
    if not (shown := backlight["ActualBrightness"]):
        return
    text = f"it shows level {shown} of {backlight['MaxBrightness']}"
    if backlight["Idle"] and shown < min(backlight["Brightness"], backlight["BrightnessLimit"]):
        yield Finding("warning", name, f"{text}, dimmed because nobody has used it", describe("idle", backlight).cure)
    elif backlight["Effect"]:
        yield Finding("ok", name, f"{text}, part-way through a {backlight['Effect']}")
    elif shown == backlight["Brightness"]:
        why = "as its light sensor asks" if isinstance(readings.get("light"), float) else "with no reading of the light"
        yield Finding("ok", name, f"{text}, {why if backlight['Auto'] else 'as it was set'}")
    elif not cap:
        yield Finding("ok", name, text)


def _check_history(name: str, faults: list[Properties]) -> Findings:
    """An entry from a clock that was never set may be of any age, so it counts."""
    ended = [fault for fault in faults if fault["end"]]
    if recent := [each for each in ended if each["clock-unset"] or each["time"] > time.time() - RECENT_DAYS * 86400]:
        kinds = ", ".join(dict.fromkeys(fault["kind"] for fault in recent))
        text = f"it has had faults in the last {RECENT_DAYS} days: {kinds}"
        yield Finding("warning", f"{name} history", text, f"{backlightctl('history', name=name)} lists them")


def check_daemon(client: Client, board: Board | None, uses_pins: bool) -> Findings:
    """The daemon's version, board file and scheduling, and each reason why a backlight is dark or dim."""
    manager = client.manager()
    if manager["Version"] != __version__:
        yield Finding("warning", "service", f"ledctld {manager['Version']} is running, not {__version__}", RESTART)
        return
    yield Finding("ok", "service", f"ledctld {__version__} is running")
    if board and manager["BoardChecksum"] != checksum(board.source):
        cure = f"if you have edited it, run {backlightctl('reload')}; if ledctld has another, name that with --config"
        yield Finding("warning", "board file", "it is not the file that is in force", cure)
    if uses_pins and manager["Realtime"]:
        yield Finding("ok", "real time", "the timing thread is SCHED_FIFO")
    elif uses_pins:
        cure = "give it LimitRTPRIO=90, as the packaged unit does, and a 'priority' above 0"
        yield Finding("warning", "real time", "the timing thread is not real-time, so load can make it flicker", cure)
    for name, backlight in client.backlights().items():
        yield from _check_backlight(name, backlight, client.call(name, "GetReadings"))
        yield from _check_history(name, client.call(name, "GetHistory")["faults"])
        yield from _check_clock(name, backlight)


def daemon_readings(client: Client, board: Board) -> dict[str, dict[str, float | str]]:
    """The daemon's readings, by backlight and kind of sensor.

    Empty unless the daemon is reading the very sensors that `board` names.
    """
    try:
        if client.manager()["BoardChecksum"] == checksum(board.source):
            return {name: client.call(name, "GetReadings") for name in client.backlights()}
    except LedctldError:
        # check_daemon reports a daemon that is too old or does not answer.
        return {}
    return {}


def check_caller(bus: str, needs_real_time: bool) -> Findings:
    """Whether the user may change a backlight, and could start a real-time daemon by hand."""
    video = {entry.gr_gid for entry in grp.getgrall() if entry.gr_name == "video"}
    if bus == "system" and os.getuid() and not video & {os.getgid(), *os.getgroups()}:
        yield Finding("warning", "permissions", "you may read the backlights but not change them", JOIN_VIDEO)
    if needs_real_time and os.getuid() and resource.getrlimit(resource.RLIMIT_RTPRIO)[0] == 0:
        yield Finding(
            "warning",
            "real time",
            "started from this shell, ledctld would not be real-time",
            "start it with systemctl, or raise 'ulimit -r'",
        )
