"""`backlightctl set` in its plain forms, for a held brightness key.

GLib and argparse take several times as long to load as Python itself, so this makes one call
through libsystemd. Whatever it does not take, or fails at before the call, goes the usual way.
"""

import os
import sys

CALL = (b"io.ledctld1", b"/io/ledctld1", b"io.ledctld1.Manager", b"Set")
# After these errors no step has been taken, so the usual way can try again and explain. After any other, the level may
# have changed, and a step must not be taken twice.
REFUSALS = b"InvalidArgs AccessDenied ServiceUnknown UnknownMethod UnitMasked Hardware BadBoardFile".split()
NO_FADE = -1


def _is_plain(value: str) -> bool:
    """Whether it is a whole number or percentage, with at most one sign: 9, 40%, +5, 10%-."""
    if value.startswith(("+", "-")):
        value = value[1:]
    elif value.endswith(("+", "-")):
        value = value[:-1]
    digits = value.removesuffix("%")
    return digits.isascii() and digits.isdecimal() and len(digits) < 6 and (digits == value or int(digits) <= 100)


def _parse(argv: list[str]) -> tuple[str, str, str, bool] | None:
    """The bus, the name, the value and whether to be quiet; None for any command line but a plain `set`."""
    options, operands, words = {"--bus": "system", "-d": "", "-c": "backlight"}, [], iter(argv)
    for word in words:
        if word in options:
            options[word] = next(words, "-")
            # The usual way deals with an option that is repeated or empty.
            if argv.count(word) > 1 or not options[word]:
                return None
        elif word != "-q":
            operands.append(word)
    if len(operands) == 2:
        operands.insert(1, options["-d"])
    elif len(operands) != 3 or options["-d"] or not operands[1]:
        return None
    command, name, value = operands
    is_set = command in ("set", "s") and options["-c"] == "backlight"
    is_plain = _is_plain(value) and not name.startswith("-") and name.isprintable()
    return (options["--bus"], name, value, "-q" in argv) if is_set and is_plain else None


def quick_set(argv: list[str]) -> int | None:
    """The exit status, or None if nothing was done."""
    if not (parsed := _parse(argv)):
        return None
    address, name, value, is_quiet = parsed
    try:
        from ctypes import CDLL, byref, c_char_p, c_int64, c_void_p

        library = CDLL("libsystemd.so.0")
    except (ImportError, OSError):
        return None

    bus, reply, remark = c_void_p(), c_void_p(), c_char_p()
    if address in ("system", "session"):
        status = (library.sd_bus_open_system if address == "system" else library.sd_bus_open_user)(byref(bus))
    else:
        library.sd_bus_new(byref(bus))
        library.sd_bus_set_address(bus, os.fsencode(address))
        library.sd_bus_set_bus_client(bus, 1)
        status = library.sd_bus_start(bus)
    if status < 0:
        return None
    # struct sd_bus_error: its name, its message and a flag.
    error = (c_char_p * 3)()
    if (
        library.sd_bus_call_method(
            bus, *CALL, error, byref(reply), b"ssx", name.encode(), value.encode(), c_int64(NO_FADE)
        )
        < 0
    ):
        if (error[0] or b"").rpartition(b".")[2] in REFUSALS:
            return None
        from ledctld import advice

        advice.bus = address
        cause, doctor = (error[1] or b"").decode(errors="replace"), advice.backlightctl("doctor")
        print(f"backlightctl: ledctld does not answer ({cause}); {doctor} may say why", file=sys.stderr)
        return 1
    library.sd_bus_message_read_basic(reply, ord("s"), byref(remark))
    if remark.value and not is_quiet:
        print(f"backlightctl: {remark.value.decode()}", file=sys.stderr)
    return 0
