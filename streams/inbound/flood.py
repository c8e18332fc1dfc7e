"""Tells a few bad rows from a broken file. A worker never stops for bad input."""

from collections import Counter
from collections.abc import Sequence

from infra.errors import Fatal
from schemas.columns import Batch
from schemas.outputs.dead_letters import DeadLetter
from schemas.record import Record

GOOD_PER_BAD = 10
"""A source may go on for ever with one bad input in this many good ones."""
_EVENT_IS_SOUND = ("late", "future", "rule_failed", "duplicate")
"""With these causes nothing is lost: the event, or its first copy, is stored."""


class Flood(Fatal):
    """The run stops, since going on would send a whole feed to the dead letters."""


class FloodGate:
    """Each bad input raises a source's level by one, and every ten good ones lower it by one."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._levels: Counter[str] = Counter()

    def count(self, source: str, good: int, letters: Sequence[DeadLetter]) -> None:
        """Count a source's inputs, and raise Flood if its level is over the limit."""
        sound = sum(letter.cause in _EVENT_IS_SOUND for letter in letters)
        letters = [letter for letter in letters if letter.cause not in _EVENT_IS_SOUND]
        good, bad = good + sound, len(letters)
        level = self._levels[source] = max(0, self._levels[source] + bad * GOOD_PER_BAD - good)
        if self._limit and level > self._limit * GOOD_PER_BAD:
            raise Flood(
                f"more than {self._limit:,} inputs from {source} cannot be used, such as"
                f" {letters[0].source}: {letters[0].reason}. Mend"
                " the source, or set TAPEWATCH_DEAD_LETTER_LIMIT=0 to set them all aside."
            )

    def count_set_aside(self, batch: Batch, records: Sequence[Record]) -> None:
        """Count what the rules themselves refuse, such as orders beyond the limit."""
        letters = [each for each in records if type(each) is DeadLetter and not each.rule]
        events = sum(len(table) for kind, table in batch.items() if kind.TOPIC != "quotes")
        self.count("the trades and orders", events - len(letters), letters)
