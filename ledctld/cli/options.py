"""What both programs do with options that were typed and would have no effect."""

import argparse
from collections.abc import Mapping
from typing import Any


class RecordingParser(argparse.ArgumentParser):
    """Notes which options were typed. argparse itself cannot tell a typed value from a default."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # By their long names.
        self.typed: set[str] = set()

    def _get_values(self, action: argparse.Action, arg_strings: list[str]) -> Any:
        self.typed.update(action.option_strings[-1:])
        return super()._get_values(action, arg_strings)

    def refuse_unused(self, unused: Mapping[str, str]) -> None:
        """Refuse the command line if it has one of these options. Each comes with the reason."""
        for option in sorted(self.typed & unused.keys()):
            self.error(f"{option} cannot be used here: {unused[option]}")
