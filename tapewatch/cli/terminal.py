"""Notes, progress and tables. Only what was asked for goes to standard output."""

import csv
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Literal

import click

from tapewatch.text import inert_cell, printable

_PIPED_WIDTH = 160


def note(text: str) -> None:
    click.echo(printable(text), err=True)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Shows a progress bar on a terminal, and gives a function that moves it from 0 to 1."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda done: bar.update(task, completed=done)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], right: Iterable[int] = ()
) -> None:
    """Prints a table. `right` has the indexes of the columns to align right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(cell) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, name in enumerate(header):
        short = all(len(row[index]) <= 24 for row in cells) and len(header) <= 6
        justify: Literal["left", "right"] = "right" if index in right else "left"
        table.add_column(Text(printable(name)), justify=justify, overflow="fold", no_wrap=short)
    for row in cells:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH).print(table)


def print_csv(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in chain([header], rows):
        writer.writerow(map(inert_cell, row))
