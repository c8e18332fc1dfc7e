"""Tells the log what is wrong with the feed, once for each change."""

import logging
import time
from collections.abc import Mapping, Sequence

from schemas.outputs.dead_letters import Cause, DeadLetter
from schemas.outputs.doubts import Gap
from schemas.record import Record
from schemas.times import SECOND, format_time
from streams.event_time.report import Report, in_words

log = logging.getLogger("tapewatch.feed")

REMEDIES: dict[Cause, str] = {
    "unreadable": "The topic inbox takes native JSON, one event a message; the others take Avro.",
    "invalid": "Mend the producer, then use `tapewatch dead-letters resend`.",
    "wrong_partition": "Key it by its underlying, with partitioner=murmur2_random in librdkafka,"
    " or send native JSON to the topic inbox.",
    "duplicate": "The first with that id stands. Check whether the producer repeats itself.",
    "late": "It is stored. A worker judges a late request or fill, and `tapewatch rejudge` a late"
    " quote or trade. If this is usual, name the producer or raise TAPEWATCH_LATENESS.",
    "future": "It is stored. Check the producer's clock and time zone, and the worker's.",
    "over_limit": "For an order, raise limits.open_orders in the rulebook. For a result, raise"
    " max.message.bytes of its topic, and use `tapewatch rejudge --all`.",
    "rule_failed": (
        "The other rules go on. Mend the rule, and use `tapewatch rejudge --all` before you raise"
        " its VERSION."
    ),
}
_AGAIN_AFTER_SECONDS = 3_600
_named_at: dict[tuple[str, str], float] = {}


def name_new_causes(records: Sequence[Record]) -> None:
    """Log the first dead letter of each cause and each topic or rule, and then one an hour."""
    now = time.monotonic()
    for letter in records:
        if type(letter) is DeadLetter:
            key = (letter.source.partition("/")[0], letter.cause)
            if key not in _named_at or now - _named_at[key] > _AGAIN_AFTER_SECONDS:
                _named_at[key] = now
                _log_letter(letter)


def _log_letter(letter: DeadLetter) -> None:
    # The reason can quote a message, so %r keeps it from forging a line of the log.
    reason, remedy = letter.reason[:300], REMEDIES[letter.cause]
    if letter.rule:
        log.warning("%s failed (%s): %r. %s", letter.source, letter.cause, reason, remedy)
    else:
        log.warning("set aside %s as %s: %r. %s", letter.source, letter.cause, reason, remedy)


def name_gaps(records: Sequence[Record]) -> None:
    """Log the beginning and the end of each gap."""
    for gap in records:
        if type(gap) is not Gap:
            continue
        whose = f" from the producer {gap.producer}" if gap.producer else ""
        where = f"the gap in {gap.topic}{whose} on partition {gap.partition}"
        if gap.end_time is not None:
            late = f"{gap.late_events:,}"
            log.warning("%s ended at %s; %s came late", where, format_time(gap.end_time), late)
        elif gap.cause == "late":
            log.warning(
                "%s began at %s: its events keep coming late. Findings that rest on it are doubts."
                " Give each producer the header tapewatch-producer, so that time waits for it",
                where,
                format_time(gap.time),
            )
        elif not gap.revision:
            log.warning(
                "%s began at %s: it was %s for longer than TAPEWATCH_STALL_PATIENCE."
                " Time goes on, and findings that rest on it are doubts",
                where,
                format_time(gap.time),
                gap.cause,
            )


class FeedLog:
    """Logs a stalled or lagging topic once, however many of the worker's partitions show it."""

    def __init__(self) -> None:
        self._complaints: set[tuple[str, str]] = set()

    def observe(self, reports: Mapping[int, Report]) -> None:
        complaints: dict[tuple[str, str], str] = {}
        for index, report in reports.items():
            for topic, each in (report.topics | report.producers).items():
                if each.state == "stalled":
                    how = f"has been silent for {each.silence / SECOND:.0f}s"
                elif each.state == "behind":
                    how = f"is {each.skew / SECOND:.1f}s behind the newest events"
                else:
                    how = ""
                if how or each.state == "gap":  # `name_gaps` logs a gap.
                    line = f"{in_words(topic)} {how} on partition {index}; alerts wait"
                    complaints.setdefault((topic, each.state), line if how else "")
        for key, line in complaints.items():
            if line and key not in self._complaints:
                log.warning("%s", line)
        for topic in {t for t, _ in self._complaints} - {t for t, _ in complaints}:
            log.info("%s no longer holds anything up", in_words(topic))
        self._complaints = set(complaints)
