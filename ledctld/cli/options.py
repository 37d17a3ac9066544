"""What both programs say about options that were typed and have no effect."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from typing import Any

from ledctld.config.problems import quoted

SEVERAL = "to take several backlights, use --all, or one name with wildcards such as 'screen-?'"


class RecordingParser(argparse.ArgumentParser):
    """Keeps every option's values as they were typed. argparse itself keeps only the last value, converted."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # By the option's long name. An option that takes no value has None.
        self.typed: dict[str, list[str | None]] = {}

    def _get_values(self, action: argparse.Action, arg_strings: list[str]) -> Any:
        if action.option_strings:
            self.typed.setdefault(action.option_strings[-1], []).append(arg_strings[0] if arg_strings else None)
        return super()._get_values(action, arg_strings)

    def ignored(self, unused: Mapping[str, str]) -> Iterator[str]:
        """A remark for each typed option that is in `unused`, which gives the reason, and for each overridden value."""
        for option, values in self.typed.items():
            if option in unused:
                yield f"{option} is ignored: {unused[option]}"
            elif lost := [quoted(value) for value in dict.fromkeys(values) if value and value != values[-1]]:
                several = f"; {SEVERAL}" if option == "--device" else ""
                yield f"only the last {option} counts, and not {' or '.join(lost)}{several}"


def is_watched() -> bool:
    """Whether a person reads stderr. Some remarks would annoy a correct script, which cron would mail each time."""
    return bool(sys.stderr and sys.stderr.isatty())
