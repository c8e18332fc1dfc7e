"""`tapewatch replay`"""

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

if TYPE_CHECKING:
    from processors.rulebook import Rulebook
    from tapewatch.tape import Tape

_HARMONISED = "2015-06-01T00:00"
_QUERY = "SELECT time, symbol, kind, summary FROM alerts ORDER BY time LIMIT 20"


@click.command(short_help="Run files through the rules, with no broker.")
@store_option
@format_option
@rules_option
@click.option("--kafka", is_flag=True, help="Go through Kafka and the Faust agents instead.")
@file_options
def command(
    files: tuple[Path, ...],
    store: str | None,
    output_format: str,
    rules: str | None,
    kafka: bool,
    **choices: Any,
) -> int:
    """Run files through the rules, store the events and results, and print the results.

    Formats are recognised by content, and a FILE may be a folder. `table` prints a summary and
    the top alerts; `jsonl` and `csv` print every result.

    \b
    tapewatch replay quotes.csv.gz trades.csv.gz --primary N
    tapewatch replay day.jsonl --rules modern --format jsonl
    """
    from infra.settings import load_settings
    from infra.store import open_store
    from tapewatch.cli import summary
    from tapewatch.cli.terminal import note, progress
    from tapewatch.findings import Findings
    from tapewatch.replay import Run

    settings = load_settings()
    rulebook = load_rules(rules, settings)
    location = store_location(store, settings)
    with open_tape(files, **choices) as tape, Findings() as findings, ExitStack() as stack:
        # Opened late, so that a file is refused before the engine starts and leaves no store.
        opened = cache(lambda: stack.enter_context(open_store(location, settings)))
        run = Run(tape, rulebook, opened, findings)
        load(tape, settings, run.set_aside)
        if _predates(rulebook, tape):
            note("These are the rules of 2003 to 2008. For today's, use --rules modern.")
        if kafka:
            from tapewatch.cli.serving import run_cluster

            with run_cluster(settings) as cluster, progress("Replaying") as show:
                run.through_kafka(cluster, show)
        else:
            with progress("Replaying") as show:
                run.directly(settings, show)
        if output_format == "table":
            click.echo(f"{summary.describe(tape)}, under {rulebook.label}.")
            summary.print_summary(findings)
            summary.print_next_steps(location, _QUERY)
        else:
            summary.print_results(findings, output_format)
        return summary.report_set_aside(findings, location)


def _predates(rules: "Rulebook", tape: "Tape") -> bool:
    from schemas.times import parse_time

    return rules.name == "classic" and tape.last >= parse_time(_HARMONISED)
