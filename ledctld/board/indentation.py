"""Finding the first wrongly indented line of a refused file, and where that line belongs.

One such line makes a parser complain of some other line, or the reader of several. Often there is no tree to look at,
so this follows the text's outline, and knows from `key_map` which key can stand under which.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise, takewhile
from typing import NamedTuple

from ledctld.board import key_map
from ledctld.board.other_names import is_time
from ledctld.board.spelling import folded_key
from ledctld.board.time_of_day import NAMED_TIMES
from ledctld.names import quoted

LIST_KINDS = ("backlight.sense", "backlight.ladder")
# No backlight has more lines than this before its 'chip'.
LOOKAHEAD = 200
# These keep the search short in a file that is nothing like a board file.
MAX_DEPTH = 16
MAX_ROWS = 2000

_ROW = re.compile(r"( *)(- +)?(?:([^\s{\[#&*!|>][^{\[#]*?):(?: +|$))?(?:&\S+ *)?(.*)")
_QUOTED_OR_COMMENT = re.compile(r"""(?<![^\s\[{,])(?:"[^"]*"|'[^']*'|#.*)""")


class Mistake(NamedTuple):
    """A wrongly indented line, and the edit that the message asks for."""

    line: int
    message: str
    # The numbers of the lines to move, and by how many spaces to the right.
    moved: range = range(0)
    shift: int = 0

    def mended(self, lines: list[str]) -> list[str]:
        return [
            " " * (len(text) - len(text.lstrip(" ")) + self.shift) + text.lstrip(" ") if number in self.moved else text
            for number, text in enumerate(lines, 1)
        ]


class _Row(NamedTuple):
    """A line that begins with a key or a list's dash."""

    number: int
    text: str
    indent: int
    # The width of "- " and any more spaces; 0 if there is no dash.
    dash: int
    key: str
    value: str


@dataclass(eq=False)
class _Block:
    """The lines under one key. `kind` is as in `key_map`."""

    opener: _Row
    kind: str
    rows: list[_Row] = field(default_factory=list)
    # The folded keys of `rows`.
    keys: set[str] = field(default_factory=set)


def _rows(lines: list[str]) -> Iterator[_Row]:
    """The file's lines as rows.

    It ends at the first line that is not understood, since all that follows would be a guess.
    """
    open_brackets = 0
    for number, text in enumerate(lines, 1):
        bare = _QUOTED_OR_COMMENT.sub(lambda match: re.sub(r"^#.*|[^\w -]", "", match[0]), text).rstrip()
        if bare and not open_brackets and bare != "---":
            match = _ROW.fullmatch(bare)
            if not match or not (match[2] or match[3]) or match[4].startswith(("|", ">")):
                return
            yield _Row(number, text, len(match[1]), len(match[2] or ""), (match[3] or "").rstrip(), match[4])
        open_brackets += sum(map(bare.count, "{[")) - sum(map(bare.count, "}]"))


def _inline_keys(row: _Row) -> list[str]:
    """The keys in a value such as {chip: gpio, lines: {en: 17}}."""
    return [folded_key(key) for key in re.findall(r"[{,] *([\w-]+) *:", row.value)]


def _usual_step(rows: list[_Row]) -> int:
    """By how many spaces this file indents, though one of its rows may be wrong."""
    steps = Counter(row.indent - above.indent for above, row in pairwise(rows) if not above.value)
    # Nearly every backlight has two of these keys, two steps in.
    steps.update(row.indent // 2 for row in rows if folded_key(row.key) in ("chip", "lines", "device", "idle"))
    return next((step for step, _ in steps.most_common() if step > 0), 2)


class _Outline:
    """Takes the rows in order, and keeps the blocks that are open at each."""

    def __init__(self, rows: list[_Row]) -> None:
        self._rows = rows
        self._step = _usual_step(rows)
        self._open = [_Block(_Row(0, "", -self._step, 0, "", ""), "file")]

    def _is_name(self, index: int) -> bool:
        """Whether this row begins a backlight, going by what it holds."""
        row, rest = self._rows[index], self._rows[index + 1 : index + LOOKAHEAD]
        if row.value:
            return {"chip", "lines"} <= set(_inline_keys(row)) or re.search(r"chip: *kernel", row.value) is not None
        held = takewhile(lambda later: later.indent >= rest[0].indent, rest)
        keys = {folded_key(later.key): later.value for later in held if later.indent == rest[0].indent}
        return "chip" in keys and ("lines" in keys or keys["chip"].startswith("kernel"))

    def _belongs_in(self, block: _Block, index: int) -> bool:
        """Whether the row is of a sort that this block holds, however it is indented."""
        row = self._rows[index]
        if row.dash:
            return block.kind in ("", *LIST_KINDS) and not block.opener.dash
        if folded_key(row.key) in block.keys:
            return False
        if not block.kind:
            return row.key[0].isdecimal() or row.key.lower() in NAMED_TIMES
        if block.kind == "backlights":
            return self._is_name(index)
        # 'timing' is a key of two sections, and only what it holds tells them apart.
        inner_kind = key_map.kind_under(block.kind, row.key)
        holds_its_own = not inner_kind or all(key_map.has_key(inner_kind, key) for key in _inline_keys(row)[:1])
        is_list = bool(block.rows and block.rows[0].dash)
        return key_map.has_key(block.kind, row.key) and holds_its_own and not is_list

    def _is_users_own(self, block: _Block) -> bool:
        """Under an x- key or an unknown one, any key may stand."""
        outer = self._open[1 : self._open.index(block) + 1]
        return any(not each.kind and not key_map.homes_of(each.opener.key) for each in outer)

    def _lines_up(self, block: _Block, row: _Row) -> bool:
        if block.rows:
            return row.indent == block.rows[0].indent and bool(row.dash) == bool(block.rows[0].dash)
        # A list may be level with its key.
        return row.indent > block.opener.indent or (bool(row.dash) and row.indent == block.opener.indent)

    def _advice(self, row: _Row, block: _Block, wanted: int) -> Mistake:
        opener = block.opener
        if not opener.number:
            home = "at the top level"
        elif opener.key and not opener.dash:
            home = f"under {quoted(opener.key)} (line {opener.number})"
        else:
            home = f"in the entry that begins on line {opener.number}"
        subject = "this list entry" if row.dash else quoted(row.key)
        # Lines under this one go with it, if it would otherwise come level with them.
        under = list(takewhile(lambda later: later.indent > row.indent, self._rows[self._rows.index(row) + 1 :]))
        follow = (
            bool(under) and not row.value and under[0].indent <= wanted and under[0].indent == row.indent + self._step
        )
        if follow:
            home += f", with the lines under it up to line {under[-1].number}"
        message = (
            f"{subject} is indented too {'much' if row.indent > wanted else 'little'}: it belongs {home}, so indent it "
            f"by {wanted} spaces, not {row.indent}; the line is {quoted(row.text.rstrip())}"
        )
        return Mistake(
            row.number, message, range(row.number, (under[-1] if follow else row).number + 1), wanted - row.indent
        )

    def _blame(self, index: int, home: _Block) -> Mistake:
        """The row at `index` belongs in `home` and does not line up there.

        A block's first row sets its indentation, so that row is the wrong one if only it breaks the file's habit.
        """
        row, depth = self._rows[index], self._open.index(home)
        suspects = [(home, 0)]
        if depth and (home.opener.dash or not home.rows):
            suspects.append((self._open[depth - 1], home.opener.dash or self._step))
        for block, further in suspects:
            usual = block.opener.indent + self._step
            is_odd = len(block.rows) == 1 and not block.opener.dash and block.rows[0].indent != usual
            if is_odd and row.indent == usual + further:
                return self._advice(block.rows[0], block, usual)
        return self._advice(row, home, home.rows[0].indent if home.rows else home.opener.indent + self._step)

    def _enter(self, block: _Block, row: _Row) -> None:
        while self._open[-1] is not block:
            self._open.pop()
        block.rows.append(row)
        if row.dash and row.key:
            # The first key of a list's entry shares the dash's line.
            first = row._replace(indent=row.indent + row.dash, dash=0)
            block, row = _Block(row, block.kind, [first]), first
            self._open.append(block)
        block.keys.add(folded_key(row.key))
        if row.key and not row.value and len(self._open) < MAX_DEPTH:
            self._open.append(_Block(row, key_map.kind_under(block.kind, row.key)))

    def first_mistake(self) -> Mistake | None:
        for index, row in enumerate(self._rows):
            inner_first = self._open[::-1]
            if row.dash and is_time(row.key) and inner_first[0].kind == "backlight.idle" and inner_first[0].keys:
                return Mistake(row.number, "a timetable in 'idle' goes under 'brightness', with no '-' before a time")
            parent = next((block for block in inner_first if self._lines_up(block, row)), None)
            if not (parent and (self._belongs_in(parent, index) or self._is_users_own(parent))):
                if home := next((block for block in inner_first if self._belongs_in(block, index)), None):
                    return self._blame(index, home)
                if not parent or (parent.kind == "backlights" and key_map.homes_of(row.key)):
                    return None
            self._enter(parent, row)
        return None


def first_mistake(lines: list[str]) -> Mistake | None:
    """None if the indentation is not to blame."""
    return _Outline(list(islice(_rows(lines), MAX_ROWS))).first_mistake()
