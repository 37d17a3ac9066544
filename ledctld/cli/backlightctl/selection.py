"""Which backlights a command line means, and carrying a command out on each of them."""

import sys
from argparse import Namespace
from collections.abc import Callable

from ledctld.bus.choosing import choose_backlights, is_pattern
from ledctld.bus.client import Client, Properties
from ledctld.cli.backlightctl import output
from ledctld.errors import LedctldError


class Selection:
    """The backlights that NAME, -d or --all means. With none of them: all if `all_by_default`, or the only one."""

    def __init__(self, client: Client, arguments: Namespace, all_by_default: bool = False) -> None:
        self._arguments, self._client = arguments, client
        present = client.backlights()
        wanted = arguments.wanted
        if not wanted and len(present) > 1 and not (all_by_default or arguments.all):
            raise LedctldError(f"name one of the backlights: {', '.join(present)}; or take them all with --all")
        names = choose_backlights(present, wanted, all_by_default or arguments.all)
        self.backlights = [present[name] for name in names]
        self.is_by_pattern = arguments.all or len({*wanted}) > 1 or any(is_pattern(name, present) for name in wanted)
        # A script that named one backlight is given one, and any other a list.
        self._is_list = self.is_by_pattern or all_by_default

    def for_each(self, act: Callable[[Properties], object]) -> int:
        """Act on each backlight, and return the exit status.

        Under a pattern or several names, a backlight that fails is named, and does not stop the others.
        """
        status = 0
        for backlight in self.backlights:
            try:
                act(backlight)
            except LedctldError as error:
                if not self.is_by_pattern:
                    raise
                print(f"backlightctl: {backlight['Name']}: {error}", file=sys.stderr)
                status = 1
        return status

    def print_for_scripts(self, afresh: bool = False) -> bool:
        """Print the backlights if --json or -m asks for that, and say whether it did."""
        arguments, backlights = self._arguments, self.backlights
        if not (arguments.json or arguments.machine_readable):
            return False
        if afresh:
            present = self._client.backlights()
            backlights = [present[each["Name"]] for each in backlights if each["Name"] in present]
        if arguments.json:
            entries = [output.kebab_keys(backlight) for backlight in backlights]
            output.print_json(entries if self._is_list or not entries else entries[0])
        else:
            print("\n".join(map(output.comma_separated, backlights)))
        return True
