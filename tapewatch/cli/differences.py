"""Prints alerts gained, lost and changed, for `backtest` and `rejudge`."""

import json
from collections import Counter

import click

from schemas.native import to_native
from schemas.times import format_time
from tapewatch.batch.reconcile import Changes, Difference
from tapewatch.cli.terminal import note, print_csv, print_table

_CHANGES = ("gained", "lost", "changed")
_LISTED = 20


def _details(difference: Difference) -> str:
    changes = (f"{name} {was} -> {now}" for name, (was, now) in difference.fields.items())
    return "; ".join(changes) or difference.alert.summary


def print_summary(differences: list[Difference]) -> None:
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


def note_left_to_their_rules(changes: Changes) -> None:
    if left := changes.left["no rule"]:
        note(
            f"Left alone, as this run has no rule that raises their kind: {left:,}. A firm's own"
            " rule runs only if --rules names its rulebook."
        )
    if left := changes.left["rule failed"]:
        note(f"Left alone, as the rule that raised them failed in this run: {left:,}.")


def print_decisions(differences: list[Difference], decided: dict[str, str]) -> None:
    lost = (each.alert.id for each in differences if each.change == "lost")
    if counts := Counter(decided.get(each, "undecided") for each in lost):
        click.echo()
        rows = ((name, f"{count:,}") for name, count in counts.most_common())
        print_table(("What analysts had decided", "Lost"), rows, right=(1,))


def print_all(
    differences: list[Difference], output_format: str, decided: dict[str, str] | None = None
) -> None:
    def more(alert_id: str) -> dict[str, str]:
        return {} if decided is None else {"decided": decided.get(alert_id, "")}

    if output_format == "jsonl":
        for change, alert, fields in differences:
            was = {name: values[0] for name, values in fields.items()}
            click.echo(
                json.dumps({"change": change} | to_native(alert) | {"was": was} | more(alert.id))
            )
        return
    names = ("id", "time", "underlying", "symbol", "kind", "severity", "ref")
    rows = (
        (
            each.change,
            *map(to_native(each.alert).__getitem__, names),
            _details(each),
            *more(each.alert.id).values(),
        )
        for each in differences
    )
    print_csv(("change", *names, "what", *more("")), rows)
