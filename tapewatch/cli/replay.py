"""`tapewatch replay`"""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.files import file_options, load, open_tape
from tapewatch.cli.options import (
    format_option,
    load_rules,
    rules_option,
    store_location,
    store_option,
)
from tapewatch.cli.terminal import note, progress

if TYPE_CHECKING:
    from infra.settings import Settings
    from infra.store import Store
    from processors.rulebook.base import Rulebook
    from tapewatch.jobs.job import Keep
    from tapewatch.jobs.run import RunInParts
    from tapewatch.replay import Run
    from tapewatch.tape import Tape

LARGE_BYTES = 4 * 2**20
"""Smaller files are sorted in memory, in whatever order they are."""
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
    help="Supersede the stored alerts of these symbols and days that do not arise, even where the"
    " files hold less than the store.",
)
@file_options
def command(
    files: tuple[Path, ...],
    store: str | None,
    output_format: str,
    rules: str | None,
    kafka: bool,
    keep: "Keep" = "all",
    jobs: int = 1,
    restates: bool = False,
    **choices: Any,
) -> int:
    """Run files through the rules, store the events and results, and print the results.

    Formats are recognised by content, and a FILE may be a folder. `table` prints a summary and
    the top alerts; `jsonl` and `csv` print every result.

    \b
    tapewatch replay quotes.csv.gz trades.csv.gz --primary N
    tapewatch replay day.jsonl --rules auto --format jsonl
    """
    from infra.settings import load_settings
    from infra.store import open_store
    from tapewatch.cli import summary
    from tapewatch.findings import Findings
    from tapewatch.jobs.run import RunInParts
    from tapewatch.replay import Run
    from tapewatch.restatement import Restatement
    from tapewatch.rulebooks import keep_rulebooks, own_rulebook

    if kafka and (keep != "all" or jobs != 1):
        raise click.UsageError("--keep evidence and --jobs do not go with --kafka")
    settings = load_settings()
    rulebook = load_rules(rules, settings)
    location = store_location(store, settings)
    with open_tape(files, **choices) as tape, Findings() as findings, ExitStack() as stack:
        # Opened late, so that a file is refused before the engine starts and leaves no store.
        @cache
        def begun() -> tuple["Store", Restatement]:
            target = stack.enter_context(open_store(location, settings))
            keep_rulebooks(target, own_rulebook(rules or settings.rules))
            return target, Restatement(target)

        def opened() -> "Store":
            return begun()[0]

        if kafka:
            through = Run(tape, rulebook, opened, findings)
            load(tape, settings, through.set_aside)
            begun()[1].remember(tape.first, tape.last)
            _through_kafka(through, tape, rulebook, settings)
        else:
            run = RunInParts(tape, rulebook, opened, location, settings, keep, jobs)
            _directly(run, tape, rulebook, settings, jobs)
            begun()[1].remember(tape.first, tape.last)
            run.store(findings)
        _note_restated(begun()[1].settle(findings.results(), rulebook.label, restates))
        if output_format == "table":
            click.echo(f"{summary.describe(tape)}, under {rulebook.label}.")
            summary.print_summary(findings)
            summary.print_remarks(tape)
            summary.print_unchecked(tape.unchecked(rulebook))
            if keep == "evidence":
                click.echo("\nOnly the quotes and trades that the alerts' pages show were stored.")
            summary.print_next_steps(location, _QUERY)
        else:
            summary.print_results(findings, output_format)
            summary.note_doubts(findings)
            summary.print_remarks(tape, as_notes=True)
            summary.print_unchecked(tape.unchecked(rulebook), as_notes=True)
        return summary.report_set_aside(findings, location, tape.unread)


def _through_kafka(run: "Run", tape: "Tape", rules: "Rulebook", settings: "Settings") -> None:
    from tapewatch.cli.serving import run_cluster

    _note_old_rules(rules, tape)
    with run_cluster(settings) as cluster, progress("Replaying") as show:
        run.through_kafka(cluster, show)


def _directly(
    run: "RunInParts", tape: "Tape", rules: "Rulebook", settings: "Settings", jobs: int
) -> None:
    paths = {path for source in tape.sources for path in source.paths}
    if sum(path.stat().st_size for path in paths) >= LARGE_BYTES:
        with progress("Replaying") as show:
            in_one_pass = run.by_symbol(show)
        if in_one_pass:
            for text in tape.notes:
                note(text)
            return _note_old_rules(rules, tape)
    load(tape, settings, run.set_aside, parts=jobs)
    _note_old_rules(rules, tape)
    with progress("Replaying") as show:
        done = [0]

        def count(judged: int) -> None:
            done[0] += judged
            show(done[0] / max(1, tape.counts.total()))

        return run.judge(tape.parts, count)


def _note_restated(counts: Mapping[str, int]) -> None:
    if counts["superseded"] or counts["revised"]:
        note(
            f"Of the alerts stored before, {counts['superseded']:,} no longer arise and are"
            f" superseded, and {counts['revised']:,} have other figures."
        )
    if counts["left"]:
        note(
            f"Of the alerts stored before, {counts['left']:,} differ or do not arise, but are left:"
            " these files hold less than the store. If they replace it, use --restates."
        )


def _note_old_rules(rules: "Rulebook", tape: "Tape") -> None:
    from processors.rulebook.parse import built_in
    from schemas.times import date_of

    # The first amendment came while the classic rules were still being filed.
    if rules.name == "classic" and date_of(tape.last) >= built_in("auto").amendments[1].since:
        note(
            "These are the rules of 2003 to 2008. For those of each trade's own date, use --rules"
            " auto. For today's, use --rules modern."
        )
