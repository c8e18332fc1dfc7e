"""Flags that several commands share, and what they open."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from infra.settings import Settings
    from infra.store import Store
    from processors.rulebook.base import Rulebook

DEFAULT_STORE = "tapewatch-store"

store_option = click.option(
    "--store",
    metavar="DIR",
    help=f"The embedded store.  [default: TAPEWATCH_CLICKHOUSE, else ./{DEFAULT_STORE}]",
)
rules_option = click.option(
    "--rules",
    metavar="classic|modern|auto|FILE.toml",
    help="The rulebook.  [default: TAPEWATCH_RULES, else classic]",
)
planted_rules_option = click.option(
    "--rules",
    type=click.Choice(["classic", "modern"]),
    default="classic",
    show_default=True,
    help="The rulebook whose incidents are planted.",
)
format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "jsonl", "csv"]),
    default="table",
    show_default=True,
    help="How to print.",
)
severity_option = click.option(
    "--severity",
    type=click.Choice(["low", "medium", "high", "critical"]),
    default="low",
    show_default=True,
    help="Only alerts of at least this severity.",
)
change_rules_option = click.option(
    "--change-rules",
    is_flag=True,
    help="Carry stored state over to a rulebook other than the one that built it.",
)
metrics_port_option = click.option(
    "--metrics-port",
    type=click.IntRange(0, 65535),
    help="For /metrics, /healthz and /readyz.  [default: 9480, or any port if that is taken]",
)
console_port_option = click.option(
    "--console-port",
    type=click.IntRange(0, 65535),
    help="For the console.  [default: 8480, or any port if that is taken]",
)


def store_location(store: str | None, settings: Settings) -> str:
    return store or settings.clickhouse or DEFAULT_STORE


def existing_store(store: str | None, settings: Settings) -> Store:
    """Opens the store for a command that only makes sense once something has been stored.

    No store is created and no right to write is needed, but a user who has that right can insert.
    """
    from infra.store import open_existing

    location = store_location(store, settings)
    if "://" not in location and not Path(location, "lock").exists():
        raise click.UsageError(
            f"there is no store at {location}. Name one with --store, or make one with"
            " `tapewatch demo` or `tapewatch replay FILE`."
        )
    return open_existing(location, settings)


def load_rules(rules: str | None, settings: Settings) -> Rulebook:
    from tapewatch.rulebooks import rulebook_named

    return rulebook_named(rules or settings.rules)


def read_rulebook(name: str) -> str:
    from tapewatch.rulebooks import rulebook_text

    return rulebook_text(name)
