"""Decoding the binary pages of the kernel's trace buffer, as trace_pipe_raw gives them on a little-endian machine.

The trace's text files round every time to 1 us. That is 7 % of a short pulse at 5 kHz, and enough to make a chip
model report a violation that never was. The layout is that of the kernel's events/header_page and header_event.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple, Self

# A page begins with its time and the length of its data. The top bits of the length are flags.
_PAGE_HEADER = struct.Struct("<QI")
_LENGTH_MASK = 2**27 - 1
_WORD = struct.Struct("<I")
# A record begins with a word: 5 bits of kind, and 27 of nanoseconds since the record before. Kinds 1 to 28 are events
# of that many words. With any other kind, a second word holds a length or the upper bits of a time.
_KIND_BITS, _DELTA_BITS = 5, 27
_LONG_EVENT, _PADDING, _TIME_EXTEND, _TIME_STAMP = 0, 29, 30, 31


class Layout(NamedTuple):
    """Where the fields of one kind of event lie. It differs between kernels, so the kernel's `format` file is read."""

    number: int
    fields: dict[str, slice]

    @classmethod
    def parse(cls, text: str) -> Self:
        number = re.search(r"^ID: (\d+)", text, re.MULTILINE)
        fields = re.findall(r"field:[^;]* (\w+);\s*offset:(\d+);\s*size:(\d+);", text)
        slices = {name: slice(int(offset), int(offset) + int(size)) for name, offset, size in fields}
        return cls(int(number[1]) if number else 0, slices)

    def value(self, event: bytes, name: str) -> int:
        """The field of an event, as an unsigned number."""
        return int.from_bytes(event[self.fields[name]], "little")


def event_number(event: bytes) -> int:
    """The kind of an event, which is the `number` of the event's layout."""
    return int.from_bytes(event[:2], "little")


def page_time(page: bytes) -> int:
    return int(_PAGE_HEADER.unpack_from(page)[0])


def events_in(page: bytes, data_offset: int) -> Iterator[tuple[int, bytes]]:
    """Each event with its time in nanoseconds. `data_offset` is the size of a page's header on this kernel."""
    time, length = _PAGE_HEADER.unpack_from(page)
    position, end = data_offset, data_offset + (length & _LENGTH_MASK)
    while position < end:
        delta, kind = divmod(_WORD.unpack_from(page, position)[0], 2**_KIND_BITS)
        position += _WORD.size
        time += delta
        if _LONG_EVENT < kind < _PADDING:
            yield time, page[position : position + kind * _WORD.size]
            position += kind * _WORD.size
            continue
        if kind == _PADDING and not delta:
            return
        (second_word,) = _WORD.unpack_from(page, position)
        if kind == _LONG_EVENT:
            yield time, page[position + _WORD.size : position + second_word]
        elif kind == _TIME_EXTEND:
            time += second_word << _DELTA_BITS
        elif kind == _TIME_STAMP:
            time = (second_word << _DELTA_BITS) + delta
        position += second_word if kind in (_LONG_EVENT, _PADDING) else _WORD.size
