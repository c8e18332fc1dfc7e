"""Turns the failures that a user can mend into one line and an exit status."""

import click

from infra.errors import Fatal
from infra.settings import SettingsError
from processors.rulebook.parse import RulebookError
from tapewatch.readers.source import UnreadableFile
from tapewatch.text import printable

FAILED, WRONG_USAGE, SET_ASIDE = 1, 2, 3


def explain(error: Exception) -> int:
    """Anything unforeseen is raised again, for its traceback."""
    if isinstance(error, UnreadableFile | SettingsError | RulebookError):
        status = WRONG_USAGE
    elif isinstance(error, Fatal | OSError):
        status = FAILED
    else:
        raise error
    click.echo("Error: " + "\n".join(map(printable, str(error).splitlines())), err=True)
    return status
