"""`tapewatch simulate`."""

import datetime as dt
import gzip
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import BufferedIOBase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import click

from tapewatch.cli.options import planted_rules_option
from tapewatch.cli.terminal import note, progress

_STANDARD_OUTPUT = "-"
_TARGET = click.Path(dir_okay=False, readable=False, allow_dash=True)


@click.command()
@click.argument("file", type=_TARGET)
@click.option("--seed", default=1, show_default=True, help="The same seed gives the same day.")
@click.option("--stocks", default=4, show_default=True, help="Each has an option chain.")
@click.option("--events", default=150_000, show_default=True, help="About how many to write.")
@click.option(
    "--day",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="Any trading day.  [default: 2009-01-06, or 2026-12-07 for modern]",
)
@planted_rules_option
@click.option(
    "--expected",
    type=_TARGET,
    help="Also write the alerts and rulings that those rules must give.",
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
def command(
    file: str,
    seed: int,
    stocks: int,
    events: int,
    day: dt.datetime | None,
    expected: str | None,
    force: bool,
    rules: str = "classic",
) -> None:
    """Write a simulated trading day with planted incidents.

    FILE gets native JSON Lines in time order, gzipped if its name ends in .gz. Use - for
    standard output.
    """
    from tapewatch.simulator import simulate
    from tapewatch.simulator.simulation import FIRST_DAYS
    from tapewatch.simulator.writing import event_lines, expected_lines

    _check_targets([file] if expected is None else [file, expected], force)
    try:
        simulation = simulate(seed, stocks, events, day.date() if day else FIRST_DAYS[rules], rules)
    except ValueError as error:
        raise click.UsageError(str(error)) from None
    written = 0
    with ExitStack() as stack:
        if expected is not None:
            stack.enter_context(_writing(expected)).writelines(expected_lines(simulation))
        output = stack.enter_context(_writing(file))
        advance = stack.enter_context(progress("Simulating"))
        for lines in event_lines(simulation):
            output.write(b"".join(lines))
            written += len(lines)
            advance(written / events)
    where = "standard output" if file == _STANDARD_OUTPUT else file
    note(f"Wrote {written:,} events of {simulation.day} to {where}.")
    alerts, rulings = simulation.expected, simulation.expected_rulings
    note(f"The {rules} rules must give {len(rulings)} rulings and these {len(alerts)} alerts:")
    for kind, count in sorted(Counter(alert.kind for alert in alerts).items()):
        note(f"{count:>4}  {kind}")


def _check_targets(names: list[str], force: bool) -> None:
    paths = [Path(name) for name in names if name != _STANDARD_OUTPUT]
    if len(set(names)) < len(names) or len({path.resolve() for path in paths}) < len(paths):
        raise click.UsageError("FILE and --expected must be different.")
    for path in paths:
        if path.is_dir():
            raise click.UsageError(f"{path} is a folder. Name a file.")
        if not path.parent.is_dir():
            raise click.UsageError(f"there is no folder {path.parent}.")
        if path.is_file() and not force:
            raise click.UsageError(f"{path} exists. Use --force to replace it.")


@contextmanager
def _writing(name: str) -> Iterator[BinaryIO | BufferedIOBase]:
    """Opens the output. A file appears only when complete, as part of a day could pass for all."""
    if name == _STANDARD_OUTPUT:
        yield sys.stdout.buffer
        return
    path = Path(name)
    # A pipe or a device must be written to, not replaced.
    if path.exists() and not path.is_file():
        with _opened(path, name) as output:
            yield output
        return
    path = path.resolve()
    with TemporaryDirectory(prefix=".tapewatch-", dir=path.parent) as folder:
        draft = Path(folder, "draft")
        with _opened(draft, name) as output:
            yield output
        draft.replace(path)


@contextmanager
def _opened(path: Path, name: str) -> Iterator[BinaryIO | BufferedIOBase]:
    with path.open("wb") as output:
        if name.lower().endswith(".gz"):
            # With no name or time in the header, the same seed gives the same bytes.
            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=output, mtime=0) as packed:
                yield packed
        else:
            yield output
