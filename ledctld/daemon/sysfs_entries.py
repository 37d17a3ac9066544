"""Creating and removing the entries under /sys/class as the board file changes."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeAlias

from ledctld.policy.policy import Policy

if TYPE_CHECKING:
    from ledctld.class_entries.backlight_class import BacklightClassEntry
    from ledctld.class_entries.led_class import LedClassEntry

Entry: TypeAlias = "BacklightClassEntry | LedClassEntry"
# The entry's class, its backlight, and the name, top level and scale that are fixed when the entry is made.
Key = tuple[type[Entry], Policy, str, int, str]


def _wanted(policies: Iterable[Policy]) -> Iterator[Key]:
    """Yield the entries that the specs ask for. The classes are imported on first use, to keep the start quick."""
    for policy in policies:
        spec, levels = policy.spec, policy.levels
        if spec.sysfs_entry:
            from ledctld.class_entries.backlight_class import BacklightClassEntry

            yield BacklightClassEntry, policy, spec.sysfs_entry, levels.count, levels.scale
        if spec.sysfs_led:
            from ledctld.class_entries.led_class import LedClassEntry

            yield LedClassEntry, policy, spec.name, levels.count, levels.scale


class SysfsEntries:
    """The entries that exist now. An entry is kept while its name, range and scale stay the same."""

    def __init__(self) -> None:
        self._entries: dict[Key, Entry] = {}

    def update(self, policies: Iterable[Policy]) -> None:
        """Make the entries match the specs. A failed entry is retried, since its kernel module may be there now."""
        wanted = list(_wanted(policies))
        for key, entry in list(self._entries.items()):
            if key not in wanted or not entry.exists:
                self._entries.pop(key).close()
        for key in wanted:
            if key not in self._entries:
                self._entries[key] = key[0](key[1])
