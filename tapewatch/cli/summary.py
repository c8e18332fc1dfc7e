"""Prints the findings of a run."""

import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Sequence

import click

from processors.rulebook.base import Rulebook
from schemas.native import to_json, to_native
from schemas.outputs.results import Alert, Result
from schemas.times import date_of, format_clock
from tapewatch.batch.results import LatestResults
from tapewatch.cli.errors import SET_ASIDE
from tapewatch.cli.options import DEFAULT_STORE
from tapewatch.cli.terminal import note, print_csv, print_table
from tapewatch.tape import Tape
from tapewatch.text import printable
from tapewatch.unchecked import unchecked_lines

TOP_ALERTS = 10
_STATE_WIDTH = 12
_DOUBTS = "A doubt is a finding that the input cannot support. See the table `doubts`."
_COLOURS = {"critical": "bright_red", "high": "red", "medium": "yellow", "superseded": "blue"}
CSV_COLUMNS = (
    "type",
    "id",
    "time",
    "underlying",
    "symbol",
    "rule",
    "rulebook",
    "ref",
    "kind",
    "severity",
    "status",
    "outcome",
    "side",
    "price",
    "size",
    "cause",
    "summary",
    "reason",
    "figures",
)


def print_results(findings: LatestResults, output_format: str) -> None:
    if output_format == "jsonl":
        sys.stdout.buffer.writelines(to_json(result) + b"\n" for result in findings.results())
    else:
        print_csv(CSV_COLUMNS, map(_csv_row, findings.results()))


def _csv_row(result: Result) -> list[str]:
    native = to_native(result) | {"figures": json.dumps(result.figures)}
    return [str(native.get(column, "")) for column in CSV_COLUMNS]


def describe(tape: Tape) -> str:
    if not tape.counts:
        return "0 events"
    first, last = date_of(tape.first), date_of(tape.last)
    common = tape.counts.most_common()
    parts = [f"{count:,} {kind.TABLE.replace('_', ' ')}" for kind, count in common[:4]]
    if rest := sum(count for _, count in common[4:]):
        parts.append(f"{rest:,} other")
    days = f"on {first}" if first == last else f"from {first} to {last}"
    return f"{tape.counts.total():,} events {days} ({', '.join(parts)})"


def print_summary(findings: LatestResults, top_alerts: int = TOP_ALERTS) -> None:
    counts = findings.counts()
    doubts = [("doubt", label, count) for label, count in findings.doubts()]
    if counts or doubts:
        click.echo()
        rows = [(name, label, f"{count:,}") for name, label, count in counts + doubts]
        print_table(("Result", "Kind", "Count"), rows, right=[2])
    if alerts := findings.top_alerts(top_alerts):
        click.echo("\nTop alerts\n")
        for alert in alerts:
            print_alert(alert, with_date=len({date_of(each.time) for each in alerts}) > 1)
    elif not any(name == "alert" for name, _, _ in counts):
        click.echo("\nNo alerts.")
    if doubts:
        click.echo(f"\n{_DOUBTS}")


def note_doubts(findings: LatestResults) -> None:
    if doubts := findings.doubts():
        counts = ", ".join(f"{count:,} {label}" for label, count in doubts)
        note(f"Doubts: {counts}. {_DOUBTS}")


def unchecked_in_the_store(tape: Tape, rules: Rulebook, findings: LatestResults) -> list[str]:
    """What a run that stored its results could not check."""
    counted = unchecked_lines(findings.unchecked())
    listed = ["The table `unchecked_trades` lists those trades."] if counted else []
    return [*tape.unchecked(rules), *counted, *listed]


def print_checked(findings: LatestResults, as_notes: bool = False) -> None:
    checked = findings.checked()
    listed = ["The table `unchecked_fills` lists the fills."] if checked.unchecked_fills else []
    _print_section("Coverage", [*checked.lines(), *listed], as_notes)


def print_unchecked(lines: list[str], as_notes: bool = False) -> None:
    _print_section("Not checked", lines, as_notes)


def print_remarks(tape: Tape, as_notes: bool = False) -> None:
    _print_section("In the files", tape.remarks(), as_notes)


def _print_section(heading: str, lines: list[str], as_notes: bool) -> None:
    if lines and not as_notes:
        click.echo(f"\n{heading}\n")
    for line in lines:
        if as_notes:
            note(f"{heading}. {line}")
        else:
            click.echo(_wrapped(printable(line), 2))


def _wrapped(text: str, indent: int) -> str:
    """To the terminal's width, with later lines indented."""
    if not sys.stdout.isatty():
        return text
    width = max(30, shutil.get_terminal_size().columns - indent - 1)
    return ("\n" + " " * indent).join(textwrap.wrap(text, width))


def print_alert(alert: Alert, with_date: bool = False) -> None:
    """One alert as it occurs, wrapped to a terminal."""
    day = f"{date_of(alert.time)} " if with_date else ""
    state = "superseded" if alert.status == "superseded" else alert.severity
    lead = f"{day}{format_clock(alert.time)[:8]}  "
    named = re.search(rf"\b{re.escape(alert.symbol)}\b", alert.summary) and len(alert.symbol) > 1
    what = alert.kind if named else f"{alert.kind} in {alert.symbol}"
    text = _wrapped(printable(f"{what}: {alert.summary}"), len(lead) + _STATE_WIDTH)
    click.echo(lead + click.style(f"{state:<{_STATE_WIDTH}}", fg=_COLOURS.get(state)) + text)


def store_flag(location: str) -> str:
    """What a command needs to name this store. A server's address may hold a password."""
    named = location != DEFAULT_STORE and "://" not in location
    return f" --store {shlex.quote(location)}" if named else ""


def print_next_steps(location: str, query: str) -> None:
    flag = store_flag(location)
    click.echo(f'\nQuery it:  {program()} sql{flag} "{query}"')
    click.echo(f"Browse it: {program()} console{flag}")


def program() -> str:
    """This command as the user can type it: the checkout's own is not on the PATH."""
    if shutil.which("tapewatch") or sys.argv[0].endswith(".py"):
        return "tapewatch"
    return shlex.quote(min(sys.argv[0], os.path.join(".", os.path.relpath(sys.argv[0])), key=len))


def report_set_aside(
    findings: LatestResults, location: str = DEFAULT_STORE, unread: Sequence[str] = ()
) -> int:
    """Say what was set aside and which rules failed, and return the exit status."""
    for failure in findings.failures.values():
        note(str(failure))
    if unread:
        note(f"{len(unread):,} file{'s' * (len(unread) > 1)} of market data could not be read.")
    if not findings.set_aside:
        return SET_ASIDE if unread or findings.failures else 0
    for letter in findings.first_letters:
        note(f"{letter.source}: {letter.reason}")
    note(
        f"{findings.set_aside:,} set aside. To list them:"
        f" {program()} dead-letters list{store_flag(location)}"
    )
    return SET_ASIDE
