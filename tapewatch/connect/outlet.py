"""Where a connector puts what it has decoded: the topics of the live feed."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence

from schemas.checks import Refusal
from schemas.columns import row_count
from schemas.outputs.dead_letters import dead_letter
from schemas.times import Time, format_time
from streams.inbound.publisher import Publisher
from tapewatch.readers.source import Chunk
from tapewatch.tape.remarks import on_unknown_codes
from tapewatch.text import printable

log = logging.getLogger(__name__)

MARKET_TOPICS = ("quotes", "trades")
_LETTERS_LOGGED = 10
"""This many dead letters are all logged. After that, one is logged each time the count doubles."""


class Outlet:
    """Each method blocks while Kafka is behind, so a connector stops reading and drops nothing."""

    def __init__(self, publisher: Publisher, source: str) -> None:
        self._publisher, self._source = publisher, source
        self.events = self.letters = 0
        self._codes_named: set[tuple[str, str]] = set()

    def send(self, chunks: Iterable[Chunk]) -> None:
        for batch, refusals, _ in chunks:
            self._publisher.publish(batch)
            self.events += row_count(batch)
            self._set_aside(refusals)

    def heartbeat(self, topics: Sequence[str], reached: Time) -> None:
        if reached:
            self._publisher.heartbeat(topics, reached)

    def gap(self, start: Time, end: Time, reason: str) -> None:
        log.warning("gap from %s to %s: %s", format_time(start), format_time(end), reason)
        self._publisher.report_gap(MARKET_TOPICS, start, max(start, end))

    def name_codes(self, unknown: Counter[tuple[str, str]]) -> None:
        """Log each of the vendor's codes that is not known here, the first time that it is seen."""
        fresh = {code: unknown[code] for code in unknown.keys() - self._codes_named}
        self._codes_named |= fresh.keys()
        for line in on_unknown_codes(fresh):
            log.warning("%s", printable(line))

    def flush(self) -> None:
        """Block until Kafka has everything."""
        self._publisher.flush()

    def _set_aside(self, refusals: list[Refusal]) -> None:
        for origin, reason, payload in refusals:
            self.letters += 1
            letter = dead_letter(f"{self._source}:{origin}", "invalid", reason, payload)
            self._publisher.set_aside([letter])
            is_power_of_two = self.letters.bit_count() == 1
            if self.letters <= _LETTERS_LOGGED or is_power_of_two:
                log.warning(
                    "set aside %s (%d so far): %s", letter.source, self.letters, printable(reason)
                )
