"""The elements of a JSON array of any length, cut apart but not parsed."""

import re
from collections.abc import Iterator

from tapewatch.readers import limits
from tapewatch.readers.containers.text import Text
from tapewatch.readers.source import UnreadableFile

_STRING = rb'"(?:[^"\\]++|\\.)*+"'
_FLAT = re.compile(rb'[\s,]*+(\{(?:[^{}"]++|' + _STRING + rb")*+\})")
_TOKEN = re.compile(_STRING + rb'|[][{},"]')
_GAP = re.compile(rb"(?:[\s,\x1a]|\xef\xbb\xbf)*+")


class Elements:
    """Arrays that follow each other, as in files joined end to end, count as one."""

    def __init__(self, text: Text) -> None:
        self._text, self._inside = text, False
        self.progress = 0.0

    def __iter__(self) -> Iterator[bytes]:
        """Yields each element as one line, and last whatever is left of an array that was cut
        short."""
        rest, count = b"", 0
        for piece, progress in self._text.pieces():
            self.progress = progress
            data, start = rest + piece.replace(b"\n", b" "), 0
            while found := self._next(data, start):
                element, start = found
                if element:
                    count += 1
                    yield element if element.isascii() else self._text.tidy(element, count)
            rest = data[start:].lstrip()
            if len(rest) > limits.LINE_BYTES:
                raise UnreadableFile(
                    f"{self._text.member.name}: element {count + 1} is longer than the limit of "
                    f"{limits.LINE_BYTES:,} bytes, or a quote or bracket in it is never closed"
                )
        if self._inside or not _GAP.fullmatch(rest):
            yield self._text.tidy(rest, count + 1)

    def _next(self, data: bytes, start: int) -> tuple[bytes, int] | None:
        """The next element and where it ends, or None if more data is needed.

        The array's own opening or closing bracket gives an empty element.
        """
        if self._inside and (flat := _FLAT.match(data, start)):
            return flat[1], flat.end()
        gap = _GAP.match(data, start)
        start, depth = gap.end() if gap else start, 0
        if data[start : start + 1] == (b"]" if self._inside else b"["):
            self._inside = not self._inside
            return b"", start + 1
        for token in _TOKEN.finditer(data, start):
            mark = token[0]
            # A lone quote opens a string that goes on in the next piece.
            if mark == b'"':
                break
            if mark in (b"[", b"{"):
                depth += 1
            elif mark in (b"]", b"}"):
                depth -= 1
            if depth <= 0 and mark in (b",", b"]", b"}"):
                ends_before = token.start() > start and (mark == b"," or depth < 0)
                end = token.start() if ends_before else token.end()
                return data[start:end], end
        return None
