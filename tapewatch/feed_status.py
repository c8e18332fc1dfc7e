"""The live feed as the workers last reported it, over all partitions."""

import time
from contextlib import suppress
from typing import Any

from infra.kafka.grants import MissingGrant
from schemas.catalog import INPUT_TOPICS
from schemas.times import MINUTE, SECOND
from streams.cluster import Cluster
from streams.event_time.producers import producer_of
from streams.event_time.report import STATES, TopicReport, from_note, reports_of


def feed_status(cluster: Cluster, working: bool) -> dict[str, Any]:
    reports, recently = reports_of(cluster), time.time_ns() - MINUTE
    current = [each for each in reports.values() if working and each.at > recently]
    inbox = {}
    with suppress(MissingGrant):  # a deployment may have no inbox
        if lanes := cluster.inbox_lanes():
            notes = map(from_note, cluster.notes(cluster.inbox_group, lanes).values())
            current += [each for each in notes if each and each.at > recently]
            lag = cluster.lag(cluster.inbox_group, cluster.end_offsets(lanes))
            inbox = {"inbox_lag": sum(lag.values())}
    blind = sorted({reason for each in current for reason in each.blindness()})
    if not working:
        blind = ["no worker runs the rules"]
    elif unheard := sum(each.at <= recently for each in reports.values()):
        blind.append(f"no worker has reported on {unheard} of the partitions for a minute")
    topics = {
        topic: _worst(own)
        for topic in INPUT_TOPICS
        if (own := [each.topics[topic] for each in current if topic in each.topics])
    }
    rulebooks = ", ".join(sorted({each.rulebook for each in reports.values()}))
    producers = {
        source: _worst([each.producers[source] for each in current if source in each.producers])
        for source in sorted({x for each in current for x in each.producers if producer_of(x)})
    }
    named = {"producers": producers} if producers else {}
    return {"blind": blind, "rulebook": rulebooks, "topics": topics} | named | inbox


def _worst(reports: list[TopicReport]) -> dict[str, Any]:
    delays = [each.delay for each in reports if each.delay is not None]
    return {
        "state": max((each.state for each in reports), key=STATES.index),
        "silence_seconds": round(max(each.silence for each in reports) / SECOND, 3),
        "delay_seconds": round(max(delays) / SECOND, 3) if delays else None,
        "skew_seconds": round(max(each.skew for each in reports) / SECOND, 3),
    }
