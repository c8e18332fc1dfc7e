"""`tapewatch alerts`"""

from __future__ import annotations

import time
from collections.abc import Generator
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.options import existing_store, severity_option, store_option

if TYPE_CHECKING:
    from infra.settings import Settings
    from infra.store import Store
    from schemas.outputs.results import Alert

_OVERLAP_SECONDS = 30  # an insert is stamped when it starts, and seen when it ends


@click.command(short_help="List alerts, or follow them as they occur.")
@click.option("--follow", "-f", is_flag=True, help="Keep printing new alerts until Ctrl-C.")
@severity_option
@click.option("--symbol", metavar="TICKER", help="Only this stock and its options.")
@click.option("--kind", help="Only this kind of alert, as the list names it.")
@click.option(
    "--limit", type=click.IntRange(0), default=50, show_default=True, help="How many stored ones."
)
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "jsonl"]),
    default="table",
    show_default=True,
    help="How to print.",
)
@store_option
def command(
    follow: bool,
    severity: Any,
    symbol: str | None,
    kind: str | None,
    limit: int,
    output_format: str,
    store: str | None,
) -> None:
    """Print the latest stored alerts, oldest first.

    With --follow, TAPEWATCH_KAFKA set and no --store, it reads new alerts from the topic instead,
    which works while ClickHouse is down.
    """
    from infra.settings import load_settings
    from schemas.native import to_json
    from schemas.outputs.results import SEVERITIES
    from tapewatch.cli.summary import print_alert

    settings = load_settings()
    allowed: dict[str, Any] = {"severity": list(SEVERITIES[SEVERITIES.index(severity) :])}
    allowed |= {name: [value] for name, value in (("underlying", symbol), ("kind", kind)) if value}
    if follow and settings.kafka and not store:
        alerts = _from_topic(settings, allowed)
    else:
        alerts = _from_store(existing_store(store, settings), allowed, limit, follow)
    with suppress(KeyboardInterrupt), closing(alerts):
        for alert in alerts:
            if output_format == "jsonl":
                click.echo(to_json(alert))
            else:
                print_alert(alert, with_date=True)


def _from_topic(settings: Settings, allowed: dict[str, Any]) -> Generator[Alert]:
    from infra.logs import configure_logs
    from schemas.outputs.results import Alert
    from streams.cluster import Cluster
    from streams.outbound.listener import Listener
    from tapewatch.cli.terminal import note

    configure_logs(settings, quiet=True)
    with Listener(Cluster(settings), [Alert.TOPIC], from_start=False) as listener:
        note("Following the alerts topic. Ctrl-C stops.")
        while True:
            for record in listener.poll(0.5):
                if isinstance(record, Alert) and all(
                    getattr(record, name) in values for name, values in allowed.items()
                ):
                    yield record


def _from_store(
    store: Store, allowed: dict[str, Any], limit: int, follow: bool
) -> Generator[Alert]:
    from schemas.columns import to_records
    from schemas.outputs.results import Alert

    where = " AND ".join(f"{name} IN {{{name}:Array(String)}}" for name in allowed)

    def select(clause: str) -> list[Alert]:
        return to_records(Alert, store.read(Alert, f"{where} {clause}", allowed))

    def stored_since(seconds: int) -> dict[tuple[str, int], Alert]:
        recent = select(f"AND stored_at >= {seconds - _OVERLAP_SECONDS:d} ORDER BY time, seq")
        return {(alert.id, alert.revision): alert for alert in recent}

    with store:
        looked = int(store.raw("SELECT toUnixTimestamp(now())"))
        seen = stored_since(looked) if follow else {}
        latest = select(f"ORDER BY time DESC, seq DESC LIMIT {limit:d}")
        yield from reversed(latest)
        seen |= {(alert.id, alert.revision): alert for alert in latest}
        while follow:
            time.sleep(0.5)
            since, looked = looked, int(store.raw("SELECT toUnixTimestamp(now())"))
            recent = stored_since(since)
            yield from (alert for key, alert in recent.items() if key not in seen)
            seen = recent
