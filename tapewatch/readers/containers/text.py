"""Text in any encoding and with any line ends, as numbered blocks of whole UTF-8 lines."""

import codecs
import logging
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from schemas.checks import Refusal
from tapewatch.readers import limits
from tapewatch.readers.containers.unpack import Member
from tapewatch.readers.source import UnreadableFile
from tapewatch.text import printable

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_KEPT_OF_LONG_LINE = 4096
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)
}


class Block(NamedTuple):
    data: bytes
    """Whole lines, each ending in a line feed."""
    first_line: int
    line_count: int
    progress: float
    refusals: list[Refusal]
    """The lines that were too long to read. `data` has an empty line in place of each."""


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


class Text:
    def __init__(self, member: Member, encoding: str | None) -> None:
        self.member = member
        head = member.head(limits.HEAD_BYTES)
        self.encoding = _marked_encoding(head) or encoding or "utf-8"
        self._may_guess = encoding is None
        self._guessed = False
        text = head.decode(self.encoding, "replace").removeprefix("\ufeff")
        self._old_mac = text.count("\r") > 2 * text.count("\n")
        lines = text.replace("\r\n", "\n").split("\r" if self._old_mac else "\n")
        if len(head) == limits.HEAD_BYTES and len(lines) > 1:
            lines.pop()
        self.head = lines[: limits.TITLE_LINES + limits.SAMPLE_ROWS]
        """The first lines, for recognising the file."""

    def describe(self) -> str:
        encoding = "cp1252 (assumed)" if self._guessed else self.encoding
        return ", ".join((*self.member.packing, encoding))

    def blocks(self, skip_lines: int = 0) -> Iterator[Block]:
        line = 1
        for data, progress in self._whole_lines():
            while line <= skip_lines and data:
                data, line = data[data.index(b"\n") + 1 :], line + 1
            for part, count in _parts(data):
                if not part.isspace():
                    part, refusals = _without_long_lines(self.tidy(part, line), line)
                    yield Block(part, line, count, progress, refusals)
                line += count

    def _whole_lines(self) -> Iterator[tuple[bytes, float]]:
        rest, dropped = b"", 0
        for piece, progress in self.pieces():
            # This line is too long to keep, so only its end is looked for.
            if len(rest) > limits.BLOCK_BYTES:
                end = piece.find(b"\n")
                dropped = dropped + len(piece) if end < 0 else 0
                if dropped > limits.ENDLESS_LINE_BYTES:
                    raise UnreadableFile(
                        f"{self.member.name}: a line runs on for more than "
                        f"{limits.ENDLESS_LINE_BYTES // limits.MIB} MiB"
                    )
                piece = b"" if end < 0 else piece[end:]
            end = _end_of_rows(piece, rest)
            if end:
                yield b"".join((rest, memoryview(piece)[:end])), progress
                rest = b""
            rest += piece[end:]
        if rest:
            yield rest if rest.endswith(b"\n") else rest + b"\n", 1.0

    def pieces(self) -> Iterator[tuple[bytes, float]]:
        """Yields the text in pieces that may end anywhere, with any other encoding made UTF-8."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        with self.member.open() as stream:
            while True:
                raw = piece = stream.read(limits.BLOCK_BYTES)
                if self.encoding != "utf-8":
                    try:
                        piece = decoder.decode(raw, final=not raw).encode()
                    except UnicodeError as error:
                        raise UnreadableFile(
                            f"{self.member.name}: it is not whole {self.encoding} text ({error}). "
                            "Name its encoding with --encoding"
                        ) from None
                if self._old_mac:
                    piece = piece.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
                yield piece, stream.progress
                if not raw:
                    return

    def tidy(self, data: bytes, first_line: int) -> bytes:
        """The lines as valid, normalised UTF-8, without carriage returns or byte-order marks."""
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n")
        if data.isascii():
            return data
        try:
            text = data.decode()
        except UnicodeDecodeError as error:
            self._guess_code_page(first_line + data.count(b"\n", 0, error.start))
            text = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
        # Files joined end to end have a byte-order mark at each join.
        text = text.removeprefix("\ufeff").replace("\n\ufeff", "\n")
        return unicodedata.normalize("NFC", text).encode()

    def _guess_code_page(self, line: int) -> None:
        problem = f"{self.member.name}: line {line} is not UTF-8"
        if not self._may_guess:
            raise UnreadableFile(f"{problem}. Name its code page with --encoding")
        if not self._guessed:
            self._guessed = True
            log.warning(
                "%s, so it is read as cp1252. Name another with --encoding.", printable(problem)
            )


def decode_whole(data: bytes) -> str:
    """A small file's text, as an editor on any system may have saved it."""
    return data.decode(_marked_encoding(data) or "utf-8").removeprefix("\ufeff")


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or UTF-16 if every other byte is zero."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) > 0 and 0 not in low:
            return encoding
    return None


def _end_of_rows(piece: bytes, before: bytes) -> int:
    """The offset just past the last line feed, or an earlier one if that splits a quoted field."""
    last = end = piece.rfind(b"\n") + 1
    if b'"' not in piece and b'"' not in before:
        return last
    quotes = before.count(b'"') + piece.count(b'"', 0, end)
    for _ in range(limits.QUOTED_LINES):
        if quotes % 2 == 0 or not end or last - end > limits.LINE_BYTES:
            break
        start = piece.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - piece.count(b'"', start, end), start
    return end if end and quotes % 2 == 0 else last


def _parts(data: bytes) -> Iterator[tuple[bytes, int]]:
    """Yields the data in parts of at most BLOCK_LINES lines, each with its count of lines."""
    count = count_lines(data)
    if count > limits.BLOCK_LINES and not data.isspace():
        middle = _end_of_rows(data[: len(data) // 2], b"") or data.index(b"\n") + 1
        yield from _parts(data[:middle])
        yield from _parts(data[middle:])
    elif count:
        yield data, count


def _without_long_lines(data: bytes, first_line: int) -> tuple[bytes, list[Refusal]]:
    refusals = []
    start = 0
    while start + limits.LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + limits.LINE_BYTES + 1)
        if end < 0:
            line = first_line + data.count(b"\n", 0, start)
            reason = f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes"
            refusals.append(Refusal(line, reason, data[start : start + _KEPT_OF_LONG_LINE]))
            data, end = data[:start] + data[data.index(b"\n", start) :], start
        start = end + 1
    return data, refusals
