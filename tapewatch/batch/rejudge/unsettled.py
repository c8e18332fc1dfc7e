"""Which gaps may still hide events. Judging those would accuse trades on stale quotes."""

from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.market.gaps import GapSpan
from schemas.outputs.doubts import Gap
from schemas.times import MINUTE, Time
from streams.event_time.gap_book import lost_nothing, span_of
from streams.event_time.producers import source_of, topic_of
from streams.event_time.report import TopicReport
from streams.event_time.topic_statistics import LONGEST_PAUSE
from tapewatch.batch.rejudge.pipeline import PartitionProgress
from tapewatch.batch.rejudge.stretches import MISTIMED

UNATTENDED_SILENCE = 15 * MINUTE
"""With nobody to say so, a feed must be silent this long to be taken for ended."""


class Unsettled(NamedTuple):
    spans: list[GapSpan]
    """The stretches whose findings must stay in doubt."""
    horizon: Time
    """The time up to which events can be judged."""
    unfilled: list[Gap]
    """The gaps that will be judged, though their quotes never came."""


def unsettled(
    store: Store, gaps: list[Gap], standing: PartitionProgress, unattended: bool
) -> Unsettled:
    spans, unfilled, report = [], [], standing.report
    horizon = max(standing.watermark, report.watermark if report else 0)
    ended, is_open, sources = [], False, report.topics | report.producers if report else {}
    for gap in gaps:
        span = span_of(gap)
        if standing.is_live and gap.end_time is None and span.end > horizon:
            own = sources.get(source_of(gap))
            if own and _has_ended(own, sources, standing.patience, unattended):
                ended.append(own)
            else:
                is_open = True
                spans.append(span._replace(start=max(span.start, own.latest if own else 0)))
        elif gap.topic == "quotes" and not lost_nothing(gap) and not _was_filled(store, gap):
            if unattended:
                spans.append(span)
            else:
                unfilled.append(gap)
    # During a gap the clock runs ahead of events that may still arrive in time. Only some of
    # them may be stored yet, so the run must stop where the workers' own judging stopped.
    clock_ran_on = any(each.state == "gap" and each not in ended for each in sources.values())
    return Unsettled(spans, standing.watermark if is_open or clock_ran_on else horizon, unfilled)


def _has_ended(
    own: TopicReport, sources: dict[str, TopicReport], patience: int, unattended: bool
) -> bool:
    """Whether the whole feed has stopped, rather than this source alone."""
    tape = [each for name, each in sources.items() if topic_of(name) in ("quotes", "trades")]
    stopped_together = all(each.sent <= own.sent + LONGEST_PAUSE for each in tape)
    if unattended:
        return stopped_together and own.silence >= UNATTENDED_SILENCE
    caught_up = all(each.latest <= own.latest + LONGEST_PAUSE for each in tape)
    return caught_up or (stopped_together and own.silence >= patience)


def _was_filled(store: Store, gap: Gap) -> bool:
    """A producer may send the missing quotes after the current ones, once the gap has ended."""
    if gap.late_events:
        return True
    where, values = Scope().where(*span_of(gap)[1:])
    query = f"SELECT count() FROM {MISTIMED} WHERE {where} AND position(source, {{lane:String}})"
    return bool(int(store.raw(query, values | {"lane": f"{gap.topic}/{gap.partition}@"})))
