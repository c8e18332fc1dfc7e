"""A FIX engine's log: messages after any prefix, with SOH, `|` or `^A` between their fields."""

import re
from collections.abc import Iterator

from schemas.checks import Refusal
from schemas.columns import to_batch
from schemas.record import Event
from tapewatch.readers import limits
from tapewatch.readers.containers.text import Block, Text
from tapewatch.readers.fix.messages import SOH, Message, is_intact
from tapewatch.readers.fix.reports import Reports
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import Chunk, Facts, Source
from tapewatch.readers.values.rows import checked

_START = re.compile(rb"(?<![0-9])8=FIXT?\.\d\.\d(\x01|\||\^A|;)")
_END = re.compile(rb"\x0110=\d{1,3}(\x01|\b)")
_NOT_A_REPORT = re.compile(rb"\x0135=(?!(?:8|AE)\x01)\w{1,2}\x01")
_LOOKS_LIKE_A_REPORT = re.compile(rb"[\x01|]35=8[\x01|]")


def is_fix_log(text: Text) -> bool:
    return any(_START.search(line.encode(errors="replace")) for line in text.head)


class FixLog(Source):
    def __init__(self, text: Text, options: ReadOptions) -> None:
        self.name, self.paths = text.member.name, (text.member.path,)
        self._text, self._options = text, options
        first = [x for line in text.head for x in _messages(line.encode(errors="replace"))]
        # Logs are often masked or trimmed, which leaves no checksum right.
        self._has_checksums = 2 * sum(map(is_intact, first)) >= len(first)
        self._has_trailers = 2 * sum(1 for each in first if _END.search(each)) >= len(first)

    def read(self) -> Iterator[Chunk]:
        reports = Reports(self._options)
        self.unknown_codes = reports.unknown_codes
        return limits.stop_floods(self.name, (self._chunk(x, reports) for x in self._text.blocks()))

    def _chunk(self, block: Block, reports: Reports) -> Chunk:
        events: list[Event] = []
        origins, refusals = list[int](), list(block.refusals)
        lines = block.data.split(b"\n")
        for origin, line in enumerate(lines, block.first_line):
            found = _messages(line)
            if not found and _LOOKS_LIKE_A_REPORT.search(line):
                refusals.append(Refusal(origin, "the message has lost its start (8=FIX)", line))
            for raw in found:
                try:
                    events += (
                        reports.events(self._parsed(raw)) if not _NOT_A_REPORT.search(raw) else ()
                    )
                except ValueError as error:
                    refusals.append(Refusal(origin, str(error), line if len(found) == 1 else raw))
                origins += [origin] * (len(events) - len(origins))
        batch, refused = checked(to_batch(events, origins))
        refusals += [x._replace(payload=lines[x.origin - block.first_line]) for x in refused]
        return Chunk(batch, sorted(refusals), block.progress)

    def _parsed(self, raw: bytes) -> Message:
        if not self._has_trailers and not _END.search(raw):
            raw = raw.rstrip(SOH + b" \r") + b"\x0110=000\x01"
        message = Message(raw)
        # A line that is not ASCII may have been re-encoded, which changes its checksum.
        if self._has_checksums and not is_intact(raw) and raw.isascii():
            raise ValueError("its checksum (10) is wrong")
        return message

    def facts(self) -> Facts:
        notes = () if self._has_checksums else ("Its checksums are mostly wrong, and are ignored.",)
        return Facts("FIX log", self._text.describe(), "UTC", "dollars; shares or contracts", notes)


def _messages(line: bytes) -> list[bytes]:
    """The messages in a line of the log, with SOH between their fields as on the wire."""
    starts, found = list(_START.finditer(line)), []
    for start, following in zip(starts, [*starts[1:], None], strict=False):
        raw = line[start.start() : following.start() if following else None].replace(start[1], SOH)
        end = _END.search(raw)
        found.append(raw[: end.start(1)] + SOH if end else raw)
    return found
