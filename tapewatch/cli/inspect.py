"""`tapewatch inspect`: what each file was taken for, and which rules can run on them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tapewatch.cli.reading import reading_options
from tapewatch.cli.terminal import progress
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.text import printable

if TYPE_CHECKING:
    from tapewatch.readers.source import Facts
    from tapewatch.readers.survey import Contents

_NAMES_SHOWN = 16


@click.command("inspect")
@click.argument("files", nargs=-1, required=True, metavar="FILE...", type=Path)
@click.option(
    "--rules", metavar="FILE.toml", help="A rulebook whose own Python rules are listed too."
)
@reading_options
def command(files: tuple[Path, ...], read_options: ReadOptions, rules: str | None = None) -> None:
    """Say what files hold and which rules can run on them.

    Every row of each file or folder is read, as `replay` would read it, and nothing is stored.
    """
    from tapewatch.readers.survey import Survey
    from tapewatch.rulebooks import rulebook_named
    from tapewatch.tape.remarks import on_unknown_codes

    survey, rulebook = Survey(), rulebook_named(rules) if rules else None
    for source in open_sources(files, read_options):
        with progress("Reading") as show:
            contents = survey.add(source, show)
        click.echo(printable(source.name))
        for label, text in _lines(source.facts(), contents):
            click.echo(f"  {label:<11}{printable(text)}")
        for text in on_unknown_codes(source.unknown_codes):
            click.echo(f"  {'Note':<11}{printable(text)}")
        click.echo()
    verdicts = survey.verdicts(rulebook)
    can = [f"{each.rule}: {_some(each.underlyings)}" for each in verdicts if each.underlyings]
    cannot = [f"{each.rule}: needs {'; '.join(each.missing)}" for each in verdicts if each.missing]
    for heading, lines in (("Rules that can run", can), ("Rules that cannot", cannot)):
        click.echo(heading)
        for line in lines or ["none"]:
            click.echo(f"  {printable(line)}")


def _lines(facts: Facts, contents: Contents) -> Iterator[tuple[str, str]]:
    from schemas.times import format_time

    yield "Format", facts.format
    yield "Saved as", facts.saved_as
    yield "Time zone", facts.time_zone
    yield "Units", facts.units
    counts = [f"{name} {count:,}" for name, count in contents.events.most_common()]
    yield "Events", ", ".join(counts) or "none"
    if counts:
        yield "Span", f"{format_time(contents.first)} to {format_time(contents.last)}"
        yield "Symbols", _some(contents.underlyings)
    if contents.series:
        yield "Options", f"{len(contents.series):,} series, such as {min(contents.series)}"
    if contents.venues:
        yield "Venues", _some(contents.venues)
    if contents.has_stock_trades:
        yield "Round lots", _round_lots(contents)
    yield "Bad rows", f"{contents.bad_rows:,}"
    for refusal in contents.first_bad_rows:
        yield "", f"row {refusal.origin}: {refusal.reason}"
    for note in facts.notes:
        yield "Note", note


def _round_lots(contents: Contents) -> str:
    from processors.rulebook.parse import built_in
    from schemas.times import date_of

    by_price = date_of(contents.last) >= built_in("classic").round_lots.by_price_from
    usual = "by price: 100, 40, 10 or 1 share" if by_price else "100 shares"
    marked = _some([f"{stock} {lot}" for stock, lot in contents.round_lots.items()])
    return f"{usual}, unless an instrument states one" + f"; by odd-lot marks: {marked}" * bool(
        marked
    )


def _some(names: Collection[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(sorted(names)[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
