"""A partition's gaps. A stall opens a gap, and the topic's own events end it."""

import datetime as dt
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from processors.market.gaps import GapSpan
from schemas.outputs.doubts import Gap
from schemas.times import DAY, END_OF_TIME, Time, at, date_of
from streams.event_time.live_clock import CONFIRMATIONS
from streams.event_time.producers import source_of
from streams.event_time.topic_statistics import LONGEST_PAUSE

_ENDED_KEPT = 1_000
"""The most ended gaps that are kept, which bounds a snapshot on a feed that keeps failing."""
_ENDED_KEPT_FOR = 7 * DAY
"""No quote outlives its day, but a print can be withdrawn on the next trading day. A week reaches
that day over any weekend and holiday."""


def span_of(gap: Gap) -> GapSpan:
    """The stretch in which events may be missing. A gap with no late events ends with its day."""
    end = gap.end_time or END_OF_TIME
    if not gap.late_events:
        end = min(end, at(date_of(gap.time) + dt.timedelta(1), dt.time()))
    return GapSpan(gap.topic, gap.time, end)


def lost_nothing(gap: Gap) -> bool:
    """Whether the topic went on from where it had stopped, before time had passed it."""
    return (
        gap.end_time is not None
        and not gap.late_events
        and gap.end_time - gap.time <= LONGEST_PAUSE
    )


class _Open(msgspec.Struct):
    gap: Gap
    on_time: int = 0
    """How many events in a row have not been late."""
    since: Time = END_OF_TIME
    """The earliest time among those events, where the gap will end if enough follow."""


class GapBook(msgspec.Struct):
    open: dict[str, _Open] = msgspec.field(default_factory=dict)
    """By source."""
    ended: list[GapSpan] = msgspec.field(default_factory=list)

    def spans(self) -> list[GapSpan]:
        return [*self.ended, *(span_of(each.gap) for each in self.open.values())]

    def begin(self, gap: Gap) -> Gap:
        """Returns the gap as it must be published. Its time is part of its key in the store, so
        it starts a nanosecond earlier if another producer of the topic stopped at that instant."""
        taken = {(span.topic, span.start) for span in self.spans()}
        while source_of(gap) != gap.topic and (gap.topic, gap.time) in taken:
            gap = replace(gap, time=gap.time - 1)
        self.open[source_of(gap)] = _Open(gap)
        return gap

    def end(self, source: str, time: Time, late_events: int = 0) -> list[Gap]:
        """End the source's gap, if it has one, and return its last revision."""
        if (state := self.open.pop(source, None)) is None:
            return []
        was = state.gap
        late_events, end = max(was.late_events, late_events), max(time, was.time)
        gap = replace(was, end_time=end, late_events=late_events, revision=was.revision + 1)
        self._keep(gap)
        return [gap]

    def hear(self, topic: str, times: Sequence[Time], watermark: Time, events: int) -> list[Gap]:
        """Take in what a topic with an open gap has sent, and end the gap once it is on time.

        `times` are in order of arrival. The first `events` of them are those of events, and any
        others are a heartbeat's. Returns the gap's next revision if the gap has ended or has had
        its first late event.
        """
        state = self.open[topic]
        was = state.gap
        for time in times:
            if time < watermark:
                state.on_time, state.since = 0, END_OF_TIME
            else:
                state.on_time, state.since = state.on_time + 1, min(state.since, time)
        late = sum(time < watermark for time in times[:events])
        gap = state.gap = replace(was, late_events=was.late_events + late)
        if state.on_time >= CONFIRMATIONS:
            gap = replace(gap, end_time=max(state.since, gap.time))
            del self.open[topic]
            self._keep(gap)
        elif was.late_events or not late:
            return []
        state.gap = replace(gap, revision=gap.revision + 1)
        return [state.gap]

    def _keep(self, gap: Gap) -> None:
        self.ended = [each for each in self.ended if each.end > gap.time - _ENDED_KEPT_FOR]
        if not lost_nothing(gap):
            self.ended = [*self.ended, span_of(gap)][-_ENDED_KEPT:]
