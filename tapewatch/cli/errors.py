"""Turns the failures that a user can mend into one line and an exit status."""

from contextlib import suppress

import click

from infra.errors import Fatal
from infra.logs import redact
from infra.settings import SettingsError, load_settings
from processors.rulebook.parse import RulebookError
from tapewatch.readers.source import UnreadableFile
from tapewatch.text import printable

FAILED, WRONG_USAGE, SET_ASIDE = 1, 2, 3


def explain(error: Exception) -> int:
    """Prints a foreseen error and returns its exit status. Any other error is raised again."""
    if isinstance(error, UnreadableFile | SettingsError | RulebookError):
        status = WRONG_USAGE
    elif isinstance(error, Fatal | OSError) or type(error).__name__ == "KafkaException":
        status = FAILED
    else:
        raise error
    message = str(error)
    with suppress(SettingsError):
        message = redact(message, load_settings().secrets())
    click.echo("Error: " + "\n".join(map(printable, message.splitlines())), err=True)
    return status
