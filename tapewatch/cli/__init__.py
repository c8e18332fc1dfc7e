"""The `tapewatch` command. Each subcommand is the `command` of the module named after it."""

import importlib
import os
import signal
import sys
from types import FrameType

import click

from infra.garbage import collect_seldom
from infra.service_links import forget_service_links
from tapewatch import __version__

COMMANDS = (
    "demo",
    "replay",
    "inspect",
    "sql",
    "console",
    "password",
    "alerts",
    "notify",
    "report",
    "request",
    "backtest",
    "rules",
    "simulate",
    "up",
    "worker",
    "publish",
    "connect",
    "stand-in",
    "status",
    "dead-letters",
    "rejudge",
)
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}")
        command: click.Command = module.command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def tapewatch() -> None:
    """Market surveillance that applies exchange rules exactly and shows its evidence.

    Exit status: 0 done; 1 failed; 2 wrong usage or an unreadable file; 3 done, but rows were
    set aside.
    """


def _interrupt(number: int, frame: FrameType | None) -> None:
    # A second Ctrl-C must not cut short the clean-up that the first began.
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt


def main() -> None:
    forget_service_links()
    collect_seldom()
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, _interrupt)
    try:
        status = tapewatch(prog_name="tapewatch", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except click.Abort, KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except Exception as error:
        from tapewatch.cli.errors import explain

        status = explain(error)
    sys.exit(status)
