"""`tapewatch backtest`"""

import datetime as dt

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
    from tapewatch.batch.backtest import backtest
    from tapewatch.cli import differences
    from tapewatch.cli.summary import describe, print_unchecked
    from tapewatch.cli.terminal import note, progress
    from tapewatch.text import printable
    from tapewatch.unchecked import unchecked_lines

    settings = load_settings()
    rulebook = load_rules(rules, settings)
    scope = Scope(symbols, first.date() if first else None, last.date() if last else None)
    found = backtest(lambda: existing_store(store, settings), scope, rulebook, progress)
    changed, lacking = found.changes.differences, found.not_tested
    if lacking:
        stock, day = min(lacking)
        more = f" and {len(lacking) - 1:,} more stock-days" * (len(lacking) > 1)
        click.echo(
            f"Not tested: {printable(stock)} on {day}{more}, whose quotes and trades were not kept"
            " (replay --keep evidence). Replay those files without that flag first.",
            err=output_format != "table",
        )
    if output_format == "table":
        click.echo(f"{describe(found.tape)}.")
        label = "Alerts on the other days" if lacking else "Alerts"
        click.echo(
            f"{label}: {found.stored_alerts:,} stored,"
            f" {found.fresh_alerts:,} under {rulebook.label}."
        )
        if doubts := found.fresh_doubts:
            click.echo(f"Doubts under {rulebook.label}, which are no alerts: {doubts:,}.")
        if changed or not lacking:
            differences.print_summary(changed)
            differences.print_decisions(changed, found.decisions)
    else:
        differences.print_all(changed, output_format, found.decisions)
    unchecked = [*found.tape.unchecked(rulebook), *unchecked_lines(found.unchecked)]
    print_unchecked(unchecked, as_notes=output_format != "table")
    for failure in found.failures:
        note(str(failure))
    differences.note_left_to_their_rules(found.changes)
