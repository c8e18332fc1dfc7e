"""`tapewatch rejudge`"""

from __future__ import annotations

import datetime as dt
import logging
import threading
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tapewatch.cli.options import (
    existing_store,
    format_option,
    load_rules,
    store_location,
    store_option,
)

if TYPE_CHECKING:
    from infra.settings import Settings
    from infra.store import Store
    from processors.rulebook.base import Rulebook
    from streams.cluster import Cluster
    from tapewatch.batch.rejudge import Outcome
    from tapewatch.batch.rejudge.pipeline import Pipeline
    from tapewatch.batch.rejudge.stretches import Stretch

_DATE = click.DateTime(["%Y-%m-%d"])
_TRIES = 3


@click.command(short_help="Judge stored events again, and write the difference.")
@click.option("--symbol", "symbols", multiple=True, metavar="TICKER", help="Only this stock.")
@click.option("--from", "first", type=_DATE, metavar="DATE", help="The first day.")
@click.option("--to", "last", type=_DATE, metavar="DATE", help="The last day.")
@click.option("--all", "everything", is_flag=True, help="Also days with no gap or late event.")
@click.option("--dry-run", is_flag=True, help="Show the difference, and write nothing.")
@click.option("--watch", is_flag=True, help="Keep running, and rejudge as late events are stored.")
@click.option(
    "--rules",
    metavar="classic|modern|auto|FILE.toml",
    help="The rulebook that judged the events.  [default: that of the workers, or of the alerts]",
)
@format_option
@store_option
def command(
    symbols: tuple[str, ...],
    first: dt.datetime | None,
    last: dt.datetime | None,
    everything: bool,
    dry_run: bool,
    watch: bool,
    rules: str | None,
    output_format: str,
    store: str | None,
) -> None:
    """Judge again every stretch that had a gap or a late event.

    False alerts are superseded, missed ones issued, figures corrected and late requests answered,
    through the alerts topic if there is one. Fills and rulings that differ stand, and such a ruling
    raises an alert. It is safe to run twice, and beside live workers.
    """
    from infra.logs import configure_logs
    from infra.settings import load_settings
    from infra.store.scope import Scope
    from tapewatch.batch.rejudge.pipeline import StoreAlone, Topics
    from tapewatch.batch.rejudge.stretches import everything_in, stretches_of, trouble_in
    from tapewatch.cli.rejudged import print_outcome

    settings = load_settings()
    configure_logs(settings, quiet=not watch)
    if watch:
        if symbols or first or last or everything or dry_run:
            raise click.UsageError("--watch takes no flag but --store and --rules")
        return _watch(store, settings, load_rules(rules, settings))
    scope = Scope(symbols, first.date() if first else None, last.date() if last else None)
    with existing_store(store, settings) as opened:
        pipeline: Pipeline
        if cluster := _cluster(store, settings):
            named = load_rules(rules, settings)
            pipeline = Topics(cluster, named=named)
            pipeline.wait_until_read()
            pipeline.wait_until_stored()
            if rules and (own := pipeline.standing(0).rules) != named:
                raise click.UsageError(
                    f"the workers judge under {own.label}. To try other rules, use `backtest`."
                )
        else:
            pipeline = StoreAlone(_rules_of(opened, rules, settings))
        if everything:
            stretches = everything_in(opened, scope)
        else:
            stretches = stretches_of(trouble_in(opened, scope))
        outcome = _rejudge(opened, pipeline, stretches, dry_run) if stretches else None
    print_outcome(outcome, stretches, output_format, dry_run, published=cluster is not None)
    return None


def _rejudge(store: Store, pipeline: Pipeline, stretches: list[Stretch], dry_run: bool) -> Outcome:
    from confluent_kafka import KafkaException

    from tapewatch.batch.rejudge import rejudge

    for _ in range(_TRIES - 1):
        # Another rejudge may have fenced this one, or a broker may be restarting.
        with suppress(KafkaException):
            return rejudge(store, pipeline, stretches, dry_run=dry_run)
    return rejudge(store, pipeline, stretches, dry_run=dry_run)


def _watch(store: str | None, settings: Settings, named: Rulebook) -> None:
    from streams.cluster import Cluster
    from tapewatch.batch.rejudge.watch import RejudgeWatcher
    from tapewatch.cli.serving import LazyStore

    with (
        suppress(KeyboardInterrupt),
        closing(LazyStore(store_location(store, settings), settings)) as lazy,
        RejudgeWatcher(Cluster(settings), lazy, named),
    ):
        logging.getLogger("tapewatch.rejudge").info("watching for late events")
        threading.Event().wait()


def _cluster(store: str | None, settings: Settings) -> Cluster | None:
    """The topics that feed this store: those that are set, else those of `up` or the default."""
    from infra.kafka.clients import DEFAULT_ADDRESS
    from infra.kafka.local import is_listening, local_address
    from streams.cluster import Cluster, NoTopics

    if not settings.kafka:
        location = store_location(store, settings)
        of_up = local_address(Path(location, "kafka"))
        address = of_up or (DEFAULT_ADDRESS if "://" in location or not store else "")
        if not address or not is_listening(int(address.rpartition(":")[2])):
            return None
        settings = settings.on_local_broker(address) if of_up else settings
    with suppress(NoTopics):
        return Cluster(settings, create=False)
    return None


def _rules_of(store: Store, rules: str | None, settings: Settings) -> Rulebook:
    """Under other rules than made them, every alert would differ."""
    from processors.rulebook.parse import BUILT_IN, built_in

    rulebook = load_rules(rules, settings)
    query = "SELECT rulebook FROM raw_alerts GROUP BY rulebook ORDER BY max(stored_at) DESC"
    labels = [row["rulebook"] for row in store.query(query).to_pylist()]
    if not labels or rulebook.label in (labels if rules else labels[:1]):
        return rulebook
    label = labels[0]
    for name in () if rules else BUILT_IN:
        if built_in(name).label == label:
            return built_in(name)
    raise click.UsageError(f"the stored alerts are of the rulebook {label}: name it with --rules")
