"""`tapewatch replay`"""

from __future__ import annotations

import datetime as dt
from collections import Counter
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.files import file_options, open_tape
from tapewatch.cli.options import (
    format_option,
    load_rules,
    rules_option,
    store_location,
    store_option,
)
from tapewatch.cli.terminal import note, progress

if TYPE_CHECKING:
    from infra.store import Store
    from processors.rulebook.base import Rulebook
    from tapewatch.batch.jobs.job import Keep
    from tapewatch.batch.memory.settle import Settled
    from tapewatch.loads import EarlierLoads
    from tapewatch.tape import Tape

_QUERY = "SELECT time, symbol, kind, summary FROM alerts ORDER BY time LIMIT 20"


@click.command(short_help="Run files through the rules, with no broker.")
@store_option
@format_option
@rules_option
@click.option("--kafka", is_flag=True, help="Go through Kafka and the Faust agents instead.")
@click.option(
    "--keep",
    type=click.Choice(["all", "evidence"]),
    default="all",
    show_default=True,
    help="Store every quote and trade, or only those that the alerts' pages show.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="N",
    help="Judge in N processes, each with its own underlyings.",
)
@click.option(
    "--restates",
    is_flag=True,
    help="The files replace the stored events of their symbols and days, even where they hold less"
    " than the store. Alerts that do not arise are superseded.",
)
@file_options
def command(
    files: tuple[Path, ...],
    store: str | None,
    output_format: str,
    rules: str | None,
    kafka: bool,
    keep: Keep = "all",
    jobs: int = 1,
    restates: bool = False,
    **choices: Any,
) -> int:
    """Run files through the rules, store the events and results, and print the results.

    The files are judged together with what the store has of their stocks and days. Formats are
    recognised by content, and a FILE may be a folder. `table` prints a summary and
    the top alerts; `jsonl` and `csv` print every result.

    \b
    tapewatch replay quotes.csv.gz trades.csv.gz --primary N
    tapewatch replay day.jsonl --rules auto --format jsonl
    """
    from infra.settings import load_settings
    from infra.store import open_store
    from schemas.events.tape import Quote, Trade
    from tapewatch.batch.replay import Replay
    from tapewatch.batch.results import LatestResults
    from tapewatch.cli import summary
    from tapewatch.rulebooks import keep_rulebooks, own_rulebook

    if kafka and (keep != "all" or jobs != 1):
        raise click.UsageError("--keep evidence and --jobs do not go with --kafka")
    settings = load_settings()
    rulebook = load_rules(rules, settings)
    location = store_location(store, settings)
    with open_tape(files, **choices) as tape, LatestResults() as findings, ExitStack() as stack:
        # The store is opened late, so that a file which is refused leaves none behind.
        @cache
        def opened() -> Store:
            target = stack.enter_context(open_store(location, settings))
            keep_rulebooks(target, own_rulebook(rules or settings.rules))
            return target

        replay = Replay(
            tape,
            rulebook,
            opened,
            location,
            settings,
            keep=keep,
            jobs=jobs,
            restates=restates,
            bars=progress,
            when_read=lambda: _note_what_was_read(tape, rulebook),
        )
        if kafka:
            from tapewatch.cli.serving import run_cluster

            replay.read()
            with run_cluster(settings) as cluster:
                restated = replay.through_kafka(findings, cluster)
        else:
            restated = replay.directly(findings)
        _note_restated(restated, not restates and bool(tape.counts.keys() & {Quote, Trade}))
        if restated.lacking:
            _note_lacking(restated.lacking, replay.earlier_loads)
        unchecked = summary.unchecked_in_the_store(tape, rulebook, findings)
        if output_format == "table":
            click.echo(f"{summary.describe(tape)}, under {rulebook.label}.")
            summary.print_summary(findings)
            summary.print_remarks(tape)
            summary.print_checked(findings)
            summary.print_unchecked(unchecked)
            if keep == "evidence":
                click.echo("\nOnly the quotes and trades that the alerts' pages show were stored.")
            summary.print_next_steps(location, _QUERY)
        else:
            summary.print_results(findings, output_format)
            summary.note_doubts(findings)
            summary.print_remarks(tape, as_notes=True)
            summary.print_checked(findings, as_notes=True)
            summary.print_unchecked(unchecked, as_notes=True)
        return summary.report_set_aside(findings, location, tape.unread)


def _note_restated(restated: Settled, may_restate: bool) -> None:
    from tapewatch.cli.differences import note_left_to_their_rules

    changes = restated.changes
    if count := restated.stored_events:
        remedy = " If the files replace those, use --restates." * may_restate
        events = f"{count:,} stored event{'s' * (count != 1)}"
        note(f"The files were judged together with {events}.{remedy}")
    if restated.replaced:
        counts = restated.replaced.most_common()
        parts = ", ".join(f"{kind.TABLE.replace('_', ' ')} {count:,}" for kind, count in counts)
        note(f"Stored events that these files replace are moved to `replaced_events`: {parts}.")
    if restated.not_removed:
        note(
            f"Stored events that these files replace: {restated.not_removed:,}. This ClickHouse"
            " user may not remove them, so `rejudge` and `backtest` still see them. Grant it"
            " ALTER DELETE, and replay the files again."
        )
    alerts = Counter(each.change for each in changes.differences)
    if alerts["lost"] or alerts["changed"]:
        note(
            f"Of the alerts stored before, {alerts['lost']:,} no longer arise and are"
            f" superseded, and {alerts['changed']:,} have other figures."
        )
    if doubts := changes.settled_doubts:
        note(f"Stored doubts that are now settled: {doubts:,}.")
    if revised := +restated.revised:
        parts = ", ".join(f"{kind.TABLE.replace('_', ' ')} {n:,}" for kind, n in revised.items())
        note(f"Stored results that have changed, or no longer arise: {parts}.")
    if count := len(changes.divergences):
        note(f"Fills and rulings of the live feed that differ, and stand: {count:,}.")
    if left := changes.left["other rulebook"]:
        note(
            f"Left alone, as another rulebook raised them or judged their day: {left:,}. To bring"
            " them up to date, replay these files under that rulebook."
        )
    note_left_to_their_rules(changes)


def _note_lacking(days: set[tuple[str, dt.date]], loads: EarlierLoads) -> None:
    from tapewatch.tape.primaries import some

    for day in sorted({day for _, day in days}):
        stocks = some(sorted(stock for stock, own in days if own == day))
        names = ", ".join(dict.fromkeys(each.name for each in loads.without_ticks(day)))
        note(
            f"The quotes and trades of {stocks} on {day} were not kept, so these files were judged"
            f" without them. Replay these files together with {names or "that day's market data"}."
        )


def _note_what_was_read(tape: Tape, rules: Rulebook) -> None:
    from processors.rulebook.parse import built_in
    from schemas.times import date_of

    for text in tape.notes:
        note(text)
    # The earlier amendments came while the classic rules were still being filed.
    outdated_from = next(x.since for x in built_in("auto").amendments if x.since.year > 2008)
    if rules.name == "classic" and date_of(tape.last) >= outdated_from:
        note(
            "These are the rules of 2003 to 2008. For those of each trade's own date, use --rules"
            " auto. For today's, use --rules modern."
        )
