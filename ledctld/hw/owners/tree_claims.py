"""Which pins the device tree gives to devices. That does not depend on whether their drivers have loaded yet."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from ledctld.hw.owners import device_tree
from ledctld.hw.owners.device_tree import cells, phandle

# After a controller's phandle: the line's offset, and flags.
USUAL_GPIO_CELLS = 2
_LINES_PROPERTY = re.compile(r"(.*-)?gpios?")


class TreeClaims:
    """One reading of the device tree. A claimant is an enabled node's directory."""

    def __init__(self) -> None:
        self.header = device_tree.header_controllers()
        # The header's GPIOs that a node has as a line or through its pin groups.
        self.by_gpio: defaultdict[int, list[Path]] = defaultdict(list)
        # These two go by the provider's phandle, and the offset or the channel.
        self.by_line: dict[tuple[int, int], Path] = {}
        self.by_channel: dict[tuple[int, int], Path] = {}
        self.pwm_providers: set[Path] = set()
        self.named_lines: list[device_tree.NamedLines] = []
        self._gpio_cells: dict[int, int] = {}
        self._groups = device_tree.pin_groups()
        line_properties: list[Path] = []
        for directory, properties in device_tree.enabled_nodes():
            self._read_node(directory, properties)
            # A hog's list has no phandles, and the kernel holds its lines before any program can ask.
            named = (name for name in properties if "gpio" in name and "gpio-hog" not in properties)
            line_properties += (Path(directory, name) for name in named if _LINES_PROPERTY.fullmatch(name))
        header = set(map(phandle, self.header))
        for file in line_properties:
            for chip, offset in self._lines_in(file):
                self.by_line.setdefault((chip, offset), file.parent)
                if chip in header:
                    self.by_gpio[offset].insert(0, file.parent)

    def _read_node(self, directory: str, properties: list[str]) -> None:
        # A state with no name is never selected. The controller's own state only sets defaults.
        if "pinctrl-names" in properties and (node := Path(directory)) not in self.header:
            for gpio in device_tree.routing(node, self._groups):
                self.by_gpio[gpio].append(node)
        if "pwms" in properties and len(pwm := cells(Path(directory, "pwms"))) >= 2:
            self.by_channel.setdefault((pwm[0], pwm[1]), Path(directory))
        if "#pwm-cells" in properties:
            self.pwm_providers.add(Path(directory))
        if "#gpio-cells" in properties:
            self._gpio_cells[phandle(Path(directory))] = sum(cells(Path(directory, "#gpio-cells")))
        if "gpio-line-names" in properties:
            self.named_lines.append(device_tree.lines_of(Path(directory)))

    def _lines_in(self, file: Path) -> Iterator[tuple[int, int]]:
        """The controller's phandle and the offset of each line in a `gpios`, `enable-gpios` or the like."""
        rest = cells(file)
        while rest:
            # A lone 0 is a gap in the list. With more cells, as on Allwinner, the first is a bank and no offset.
            count = self._gpio_cells.get(rest[0], USUAL_GPIO_CELLS) if rest[0] else 0
            if count == USUAL_GPIO_CELLS < len(rest):
                yield rest[0], rest[1]
            rest = rest[1 + count :]
