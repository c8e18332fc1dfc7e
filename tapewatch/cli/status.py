"""`tapewatch status`"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.options import existing_store, store_option

if TYPE_CHECKING:
    from infra.settings import Settings


@click.command(short_help="Show the brokers, the workers, the feed and the store.")
@store_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(store: str | None, as_json: bool) -> int:
    """Show whether the pipeline is running, how far behind it is, and how the feed is.

    Exits with 1 if Kafka or the store cannot be reached, if a role has no worker, or if
    surveillance is blind: a busy topic or a named producer has stalled or has a gap, or most of a
    topic is set aside.
    """
    from confluent_kafka import KafkaException

    from infra.errors import Fatal
    from infra.logs import configure_logs, redact
    from infra.settings import load_settings
    from tapewatch.text import printable

    settings = load_settings()
    configure_logs(settings, quiet=True)
    status: dict[str, dict[str, Any]] = {}
    for part, look in (("kafka", _kafka), ("store", lambda s: _store(store, s))):
        try:
            status |= look(settings)
        except (Fatal, KafkaException, click.UsageError) as error:
            status[part] = {"error": redact(str(error), settings.secrets())}
    if as_json:
        click.echo(json.dumps(status))
    else:
        for part, facts in status.items():
            click.echo(part.capitalize())
            for name, value in facts.items():
                for line in _lines(name.replace("_", " "), value):
                    click.echo(printable(line))
    return int(
        any("error" in x or x.get("workers") == 0 or x.get("blind") for x in status.values())
    )


def _lines(name: str, value: Any) -> list[str]:
    if name in ("topics", "producers"):
        return [line for topic, facts in value.items() for line in _lines(topic, _topic(facts))]
    if name == "receivers":
        return [line for each, facts in value.items() for line in _lines(each, _backlog(facts))]
    if isinstance(value, dict):
        name, value = "", [f"{count:,} {cause}" for cause, count in value.items()]
    elif not isinstance(value, list):
        value = [f"{value:,}" if isinstance(value, int) else value or "none"]
    elif not value:
        value = ["no"]
    return [f"  {'' if index else name:<13} {each}" for index, each in enumerate(value)]


def _topic(facts: dict[str, Any]) -> str:
    figures = ((name, facts[f"{name}_seconds"]) for name in ("silence", "delay", "skew"))
    return f"{facts['state']:<9}" + ", ".join(f"{n} {v:,.1f}s" for n, v in figures if v is not None)


def _backlog(facts: dict[str, Any]) -> str:
    if not facts["running"]:
        return f"not running; backlog of {facts['lag_offsets']:,} offsets"
    oldest = f", the oldest for {facts['oldest_seconds']:,.0f}s" if facts["waiting"] else ""
    return f"backlog of {facts['waiting']:,}{oldest}"


def _kafka(settings: Settings) -> dict[str, dict[str, Any]]:
    from infra.kafka.clients import address
    from schemas.catalog import INPUT_TOPICS
    from streams.cluster import DATA_TOPICS, Cluster
    from streams.outbound.backlogs import backlogs
    from tapewatch.feed_status import feed_status

    cluster = Cluster(settings, create=False)
    status: dict[str, dict[str, Any]] = {
        "kafka": {"address": address(settings), "partitions": cluster.partitions}
    }
    roles = (
        ("rules", cluster.rules_group, INPUT_TOPICS),
        ("sink", cluster.sink_group, DATA_TOPICS),
    )
    for role, group, topics in roles:
        lag = cluster.lag(group, cluster.end_offsets(cluster.lanes(topics)))
        status[role] = {"workers": cluster.members(group), "lag_offsets": sum(lag.values())}
    status["feed"] = feed_status(cluster, working=status["rules"]["workers"] > 0)
    if found := backlogs(cluster):
        status["delivery"] = {"receivers": {name: x._asdict() for name, x in found.items()}}
    return status


def _store(store: str | None, settings: Settings) -> dict[str, dict[str, Any]]:
    query = """SELECT
        (SELECT max(version) FROM schema_migrations) AS table_version,
        (SELECT toString(maxOrNull(time)) FROM raw_quotes) AS latest_quote,
        (SELECT toString(maxOrNull(time)) FROM raw_trades) AS latest_trade,
        (SELECT count() FROM alerts) AS alerts,
        (SELECT count() FROM doubts) AS doubts,
        (SELECT count() FROM gaps) AS gaps,
        (SELECT count() FROM gaps WHERE end_time IS NULL) AS open_gaps"""
    letters = """SELECT cause, count() AS letters FROM dead_letters
        WHERE id NOT IN (SELECT id FROM resent_letters) GROUP BY cause ORDER BY letters DESC"""
    with existing_store(store, settings) as opened:
        facts = opened.query(query).to_pylist()[0]
        causes = {row["cause"]: row["letters"] for row in opened.query(letters).to_pylist()}
    return {"store": facts | {"dead_letters": sum(causes.values()), "by_cause": causes}}
