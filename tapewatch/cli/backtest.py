"""`tapewatch backtest`"""

import datetime as dt
import tempfile
from pathlib import Path

import click

from tapewatch.cli.options import existing_store, format_option, load_rules, store_option

_DATE = click.DateTime(["%Y-%m-%d"])


@click.command(short_help="Compare stored alerts with those of another rulebook.")
@click.option(
    "--rules", required=True, metavar="classic|modern|auto|FILE.toml", help="The rulebook to try."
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
    from infra.store.scope import Scope
    from schemas.columns import row_count
    from schemas.outputs.doubts import Doubt
    from schemas.outputs.results import Alert
    from tapewatch.backtest import StoredEvents, compare, decisions_on, stored_alerts
    from tapewatch.cli.differences import print_all, print_decisions, print_summary
    from tapewatch.cli.files import load
    from tapewatch.cli.summary import describe, print_unchecked
    from tapewatch.cli.terminal import progress
    from tapewatch.evidence.not_kept import is_whole, not_kept
    from tapewatch.replay import replay
    from tapewatch.tape import Tape
    from tapewatch.tape.selection import Selection
    from tapewatch.text import printable

    settings = load_settings()
    rulebook = load_rules(rules, settings)
    scope = Scope(symbols, first.date() if first else None, last.date() if last else None)
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        with existing_store(store, settings) as opened:
            lacking = not_kept(opened, scope)
            stored = [each for each in stored_alerts(opened, scope) if is_whole(each, lacking)]
            decided = decisions_on(opened, scope)
            events = StoredEvents(opened, scope.with_evening(rulebook))
            tape = Tape([events], Selection(), Path(scratch))
            load(tape, settings, lambda letter: None, with_notes=False)
        trial: dict[str, Alert] = {}
        doubts: dict[str, Doubt] = {}
        with progress("Replaying") as show:
            done = 0
            for batch, records in replay(tape.slices(), rulebook, lambda kind, origin: "the store"):
                trial |= {each.id: each for each in records if isinstance(each, Alert)}
                doubts |= {each.id: each for each in records if isinstance(each, Doubt)}
                done += row_count(batch)
                show(done / max(1, tape.counts.total()))
    within = [alert for alert in trial.values() if scope.start <= alert.time < scope.stop]
    within = [alert for alert in within if is_whole(alert, lacking)]
    if lacking:
        stock, day = min(lacking)
        more = f" and {len(lacking) - 1:,} more stock-days" * (len(lacking) > 1)
        click.echo(
            f"Not tested: {printable(stock)} on {day}{more}, whose quotes and trades were not kept"
            " (replay --keep evidence). Replay those files without that flag first.",
            err=output_format != "table",
        )
    differences = compare(stored, within)
    if output_format == "table":
        click.echo(f"{describe(tape)}.")
        label = "Alerts on the other days" if lacking else "Alerts"
        click.echo(f"{label}: {len(stored):,} stored, {len(within):,} under {rulebook.label}.")
        if doubted := sum(x.status == "open" and scope.start <= x.time for x in doubts.values()):
            click.echo(f"Doubts under {rulebook.label}, which are no alerts: {doubted:,}.")
        if differences or not lacking:
            print_summary(differences)
            print_decisions(differences, decided)
    else:
        print_all(differences, output_format, decided)
    print_unchecked(tape.unchecked(rulebook), as_notes=output_format != "table")
