"""What the sender of files is told, where they will not be judged as soon as they arrive."""

import time
from contextlib import suppress

from confluent_kafka import KafkaException

from schemas.record import type_name
from schemas.times import MINUTE, format_time
from streams.cluster import Cluster
from streams.event_time.live_sources import CLOCK_SKEW
from streams.event_time.report import reports_of
from tapewatch.batch.rejudge.late_facts import FACTS
from tapewatch.tape import Tape


def what_to_expect(cluster: Cluster, tape: Tape, live: bool) -> list[str]:
    """The tape must have been read. A Kafka user who may not see the workers is told less."""
    lines = []
    if live and tape.last > time.time_ns() + CLOCK_SKEW:
        lines.append(
            f"Some events are over {CLOCK_SKEW // MINUTE} minutes ahead of the clock, up to"
            f" {format_time(tape.last)[:19]}. The workers store those and do not judge them. Check"
            " the files' time zone."
        )
    with suppress(KafkaException):
        if not cluster.members(cluster.rules_group):
            lines.append("No worker runs the rules, so the events wait in the topics.")
        elif live and tape.first < max(
            (x.watermark for x in reports_of(cluster).values()), default=0
        ):
            lines += _on_late_events(tape, has_sink=cluster.members(cluster.sink_group) > 0)
    return lines


def _on_late_events(tape: Tape, has_sink: bool) -> list[str]:
    lines = ["Some events are older than the workers' clock."]
    kinds = {type_name(each) in FACTS for each in tape.counts}
    if True in kinds:
        when = "within seconds" if has_sink else "once a worker with a sink runs"
        lines.append(f"Late requests, fills and corrections are judged at their own time, {when}.")
    if False in kinds:
        lines.append(
            "Late market data is stored, and judged by `tapewatch up` or `tapewatch rejudge`."
        )
    return [" ".join(lines)]
