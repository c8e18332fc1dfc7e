"""Prints what `rejudge` found."""

import json

import click

from schemas.native import to_native
from schemas.outputs.results import Result, Ruling
from schemas.times import END_OF_TIME, format_time
from streams.event_time.gap_book import span_of
from tapewatch.batch.reconcile import Divergence
from tapewatch.batch.rejudge import Outcome
from tapewatch.batch.rejudge.stretches import Stretch
from tapewatch.cli.differences import note_left_to_their_rules, print_all, print_summary
from tapewatch.cli.terminal import note, print_table
from tapewatch.text import printable

_LISTED = 20


def print_outcome(
    outcome: Outcome | None,
    stretches: list[Stretch],
    output_format: str,
    dry_run: bool,
    published: bool,
) -> None:
    say = click.echo if output_format == "table" else note
    if outcome is None:
        say("Nothing to judge again: no stretch had a gap or a late event.")
        return
    changes, stocks = outcome.changes, len({each.underlying for each in stretches})
    until = f", up to {_when(outcome.horizon)}" if 0 < outcome.horizon < END_OF_TIME else ""
    first = min(each.first_day for each in stretches)
    read = f"Read {outcome.events:,} events of {stocks:,} stock{'s' * (stocks != 1)}"
    say(f"{read}, and judged them from {first}{until}.")
    if output_format == "table":
        print_summary(changes.differences)
        _print_divergences(changes.divergences)
    else:
        print_all(changes.differences, output_format)
        for issued, due in changes.divergences if output_format == "jsonl" else ():
            sides = {"issued": issued and to_native(issued), "due": due and to_native(due)}
            click.echo(json.dumps({"change": "stands"} | sides))
        if changes.divergences:
            say(f"Fills and rulings that differ, and stand: {len(changes.divergences):,}.")
    for ruling in changes.records:
        if isinstance(ruling, Ruling) and output_format == "jsonl":
            click.echo(json.dumps({"change": "issued"} | to_native(ruling)))
        elif isinstance(ruling, Ruling):
            say(printable(f"Ruling on {ruling.ref} in {ruling.symbol}: {ruling.reason}"))
    if settled := changes.settled_doubts:
        say(f"Doubts settled: {settled:,}.")
    if changes.records:
        where = "the alerts topic and the store" if published else "the store; no topics were found"
        say("Nothing was written." if dry_run else f"Written to {where}.")
    _note_what_was_left(outcome)


def _note_what_was_left(outcome: Outcome) -> None:
    for failure in outcome.failures:
        note(str(failure))
    note_left_to_their_rules(outcome.changes)
    left = outcome.changes.left
    if left["busy"]:
        note(f"Left for the next run, as they changed meanwhile: {left['busy']:,}.")
    if old := left["too old"]:
        note(f"Left alone, as the rulebook has changed or the events have expired: {old:,}.")
    for span in outcome.in_doubt[:_LISTED]:
        note(f"Left in doubt: the gap in {span.topic} from {_when(span.start)} is still open.")
    for gap in outcome.unfilled[:_LISTED]:
        note(
            f"No quotes ever came for {_when(gap.time)} to {_when(span_of(gap).end)} on partition"
            f" {gap.partition}. Its trades were judged on the quotes before, as replay would."
        )


def _print_divergences(divergences: list[Divergence]) -> None:
    if not divergences:
        return
    click.echo(f"\nFills and rulings that differ, and stand: {len(divergences):,}.\n")
    rows = (
        (_when(each.time), each.symbol, each.ref, _terms(issued), _terms(due))
        for issued, due in divergences[:_LISTED]
        if (each := issued or due)
    )
    print_table(("Time", "Symbol", "Ref", "Issued", "On the whole tape"), rows)
    if len(divergences) > _LISTED:
        click.echo(f"{len(divergences) - _LISTED:,} more; --format jsonl prints them all.")


def _terms(result: Result | None) -> str:
    native = to_native(result) if result else {"status": "none"}
    words = [str(native[name]) for name in ("outcome", "status", "size") if name in native]
    return " ".join(words) + (f" at {native['price']}" if "price" in native else "")


def _when(time: int) -> str:
    return format_time(time)[:19]
