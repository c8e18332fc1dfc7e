"""`tapewatch status`"""

import json
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.options import existing_store, store_option

if TYPE_CHECKING:
    from infra.settings import Settings


@click.command(short_help="Show the brokers, the workers, their lag and the store.")
@store_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(store: str | None, as_json: bool) -> int:
    """Show whether the pipeline is running and how far behind it is.

    Exits with 1 if Kafka or the store cannot be reached, or if a role has no worker.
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
                shown = f"{value:,}" if isinstance(value, int) else printable(value or "none")
                click.echo(f"  {name.replace('_', ' '):<14}{shown}")
    return int(any("error" in facts or facts.get("workers") == 0 for facts in status.values()))


def _kafka(settings: "Settings") -> dict[str, dict[str, Any]]:
    from infra.kafka.clients import address
    from schemas.catalog import INPUT_TOPICS
    from streams.cluster import DATA_TOPICS, Cluster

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
    return status


def _store(store: str | None, settings: "Settings") -> dict[str, dict[str, Any]]:
    query = """SELECT
        (SELECT max(version) FROM schema_migrations) AS table_version,
        (SELECT toString(maxOrNull(time)) FROM raw_quotes) AS latest_quote,
        (SELECT toString(maxOrNull(time)) FROM raw_trades) AS latest_trade,
        (SELECT count() FROM alerts) AS alerts,
        (SELECT count() FROM dead_letters WHERE id NOT IN (SELECT id FROM resent_letters))
            AS dead_letters"""
    with existing_store(store, settings) as opened:
        return {"store": opened.query(query).to_pylist()[0]}
