"""`tapewatch inspect`: what a file was taken for."""

from pathlib import Path

import click

from tapewatch.cli.reading import reading_options
from tapewatch.readers import ReadOptions, open_sources


@click.command("inspect")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@reading_options
def command(files: tuple[Path, ...], read_options: ReadOptions) -> None:
    """Say what each file holds and which rules can run on it."""
    for source in open_sources(files, read_options):
        click.echo(source.name)
