"""`tapewatch backtest`"""

import datetime as dt
import json
import tempfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tapewatch.cli.options import existing_store, format_option, load_rules, store_option

if TYPE_CHECKING:
    from tapewatch.backtest import Difference

_DATE = click.DateTime(["%Y-%m-%d"])
_CHANGES = ("gained", "lost", "changed")
_LISTED = 20


@click.command(short_help="Compare stored alerts with those of another rulebook.")
@click.option(
    "--rules", required=True, metavar="classic|modern|FILE.toml", help="The rulebook to try."
)
@click.option("--symbol", "symbols", multiple=True, metavar="TICKER", help="Only this stock.")
@click.option("--from", "first", type=_DATE, metavar="DATE", help="The first day.")
@click.option("--to", "last", type=_DATE, metavar="DATE", help="The last day.")
@format_option
@store_option
def command(
    rules: str,
    symbols: tuple[str, ...],
    first: dt.datetime | None,
    last: dt.datetime | None,
    output_format: str,
    store: str | None,
) -> None:
    """Run the stored events under another rulebook, and list the alerts gained, lost and changed.

    Nothing is written to the store.
    """
    from infra.settings import load_settings
    from schemas.columns import row_count
    from schemas.outputs.results import Alert
    from tapewatch.backtest import Scope, StoredEvents, compare, stored_alerts
    from tapewatch.cli.files import load
    from tapewatch.cli.summary import describe
    from tapewatch.cli.terminal import progress
    from tapewatch.replay import replay
    from tapewatch.tape import Tape
    from tapewatch.tape.selection import Selection

    settings = load_settings()
    rulebook = load_rules(rules, settings)
    scope = Scope(symbols, first.date() if first else None, last.date() if last else None)
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        with existing_store(store, settings) as opened:
            stored = stored_alerts(opened, scope)
            tape = Tape([StoredEvents(opened, scope)], Selection(), Path(scratch))
            load(tape, settings, lambda letter: None, with_notes=False)
        trial: dict[str, Alert] = {}
        with progress("Replaying") as show:
            done = 0
            for batch, records in replay(tape.slices(), rulebook, lambda kind, origin: "the store"):
                trial |= {each.id: each for each in records if isinstance(each, Alert)}
                done += row_count(batch)
                show(done / max(1, tape.counts.total()))
    within = [alert for alert in trial.values() if scope.start <= alert.time < scope.stop]
    differences = compare(stored, within)
    if output_format == "table":
        click.echo(f"{describe(tape)}.")
        click.echo(f"Alerts: {len(stored):,} stored, {len(within):,} under {rulebook.label}.")
        _print_summary(differences)
    else:
        _print_all(differences, output_format)


def _details(difference: "Difference") -> str:
    changes = (f"{name} {was} -> {now}" for name, (was, now) in difference.fields.items())
    return "; ".join(changes) or difference.alert.summary


def _print_summary(differences: list["Difference"]) -> None:
    from schemas.times import format_time
    from tapewatch.cli.terminal import print_table

    if not differences:
        click.echo("None gained, lost or changed.")
        return
    counts = Counter((each.alert.kind, each.change) for each in differences)
    kinds = sorted({kind for kind, _ in counts})
    click.echo()
    print_table(
        ("Kind", *map(str.capitalize, _CHANGES)),
        ((kind, *(f"{counts[kind, change]:,}" for change in _CHANGES)) for kind in kinds),  # type: ignore[index]
        right=(1, 2, 3),
    )
    click.echo()
    rows = (
        (each.change, format_time(each.alert.time)[:19], each.alert.symbol, _details(each))
        for each in differences[:_LISTED]
    )
    print_table(("Change", "Time", "Symbol", "What"), rows)
    if len(differences) > _LISTED:
        click.echo(f"{len(differences) - _LISTED:,} more; --format jsonl or csv prints them all.")


def _print_all(differences: list["Difference"], output_format: str) -> None:
    from schemas.native import to_native
    from tapewatch.cli.terminal import print_csv

    if output_format == "jsonl":
        for change, alert, fields in differences:
            was = {name: values[0] for name, values in fields.items()}
            click.echo(json.dumps({"change": change} | to_native(alert) | {"was": was}))
        return
    names = ("id", "time", "underlying", "symbol", "kind", "severity", "ref")
    rows = (
        (each.change, *map(to_native(each.alert).__getitem__, names), _details(each))
        for each in differences
    )
    print_csv(("change", *names, "what"), rows)
