"""Stamps results with their ids and collects what the rules produce."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from processors.market.figures import bounded
from schemas.outputs.dead_letters import Cause
from schemas.outputs.doubts import UNCHECKED_REASONS, Doubt
from schemas.outputs.results import RULEBOOK_DIGEST, Alert, Result
from schemas.outputs.unmatched import UnmatchedEvent
from schemas.record import Event, Record, type_name
from schemas.times import Time


class SetAside(NamedTuple):
    event: Event
    cause: Cause
    reason: str


class Output(NamedTuple):
    records: list[Record]
    set_aside: list[SetAside]


class Reporter:
    def __init__(self, underlying: str, rulebook: str, output: Output, digest: str = "") -> None:
        self.underlying = underlying
        self.rulebook = rulebook
        self._digest = digest
        self.issued = 0
        self.vet: Callable[[Alert, bool], list[Record]] = lambda alert, stale: [alert]
        """Gives the records to publish in an alert's place: see `processors.engine.doubts`."""
        self._records, self._set_aside = output
        self.hold_unchecked: Callable[[Doubt, str], bool] = lambda doubt, venue: False
        """Returns whether it has taken over the record of an unchecked trade on this venue."""
        self.count_trades: Callable[[str, int, int], None] = lambda kind, trades, unchecked: None
        """Adds to today's counts for a kind of alert: see `processors.engine.trade_counts`."""

    def issue[R: Result](
        self,
        result_type: type[R],
        key: str,
        *,
        time: Time,
        symbol: str,
        **fields: Any,
    ) -> R:
        """Issue a new result. The field `stale` says that it rests on quotes from before a gap.

        Its id follows from the type, symbol, time and `key`, so `key` must tell it from every
        other result with those three, and must not depend on thresholds or unrelated events.
        """
        stale = fields.pop("stale", False)
        self.issued += 1
        result = result_type(
            id=self._id(type_name(result_type), symbol, time, key),
            time=time,
            underlying=self.underlying,
            symbol=symbol,
            rulebook=self.rulebook,
            seq=self.issued,
            **fields,
        )
        self._publish(result, stale)
        return result

    def reissue[R: Result](self, result: R, **changes: Any) -> R:
        """Issue the next revision of a result, under the same id and time."""
        revised = msgspec.structs.replace(result, revision=result.revision + 1, **changes)
        self._publish(revised, stale=False)
        return revised

    def measure(self, record: Record) -> None:
        """Publish a record as it is. A result that was held back is published this way too."""
        if isinstance(record, Result):
            record = bounded(record)
            if self._digest and isinstance(record, Alert) and record.rulebook == self.rulebook:
                figures = record.figures | {RULEBOOK_DIGEST: self._digest}
                record = msgspec.structs.replace(record, figures=figures)
        self._records.append(record)

    def unchecked(
        self, kind: str, reason: str, time: Time, symbol: str, venue: str, ref: str
    ) -> None:
        """Count a trade that the rule of this kind of alert could not test."""
        key = self._id("unchecked", symbol, time, f"{kind}\0{venue}\0{ref}")
        summary = f"A trade on {venue} was not checked: {UNCHECKED_REASONS[reason]}."
        doubt = Doubt(key, time, self.underlying, symbol, kind, ref, reason, summary, "unchecked")
        if not self.hold_unchecked(doubt, venue):
            self.measure(doubt)

    def unmatched(self, event: Event, ref: str, reason: str) -> None:
        """Record an event that names something unknown. Files that start at noon have many."""
        name = type_name(type(event))
        self.measure(UnmatchedEvent(event.time, event.symbol, self.underlying, name, ref, reason))

    def set_aside(self, event: Event, cause: Cause, reason: str) -> None:
        """Send the current event to `dead_letters`."""
        self._set_aside.append(SetAside(event, cause, reason))

    def _id(self, record_type: str, symbol: str, time: Time, key: str) -> str:
        identity = f"{record_type}\0{self.underlying}\0{symbol}\0{time}\0{key}"
        return blake2b(identity.encode(), digest_size=10).hexdigest()

    def _publish(self, result: Result, stale: bool) -> None:
        for record in self.vet(result, stale) if isinstance(result, Alert) else (result,):
            self.measure(record)
