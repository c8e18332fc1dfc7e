"""`tapewatch rules`"""

from typing import Any

import click

from tapewatch.cli.options import load_rules, read_rulebook, rules_option


@click.group(short_help="Print a rulebook.")
def command() -> None:
    """The thresholds, windows and tables that the rules apply."""


@command.command()
@click.argument("rulebook", required=False, metavar="[classic|modern|FILE.toml]")
@rules_option
def show(rulebook: str | None, rules: str | None) -> None:
    """Print every value of a rulebook, as TOML that --rules accepts.

    A file of your own needs only the values that it changes:

    \b
    extends = "modern"
    [odd_lots]
    timer = "10s"
    """
    import tomlkit

    from infra.settings import load_settings
    from processors.rulebook.parse import BUILT_IN, built_in_text

    settings = load_settings()
    name = rulebook or rules or settings.rules
    resolved = load_rules(name, settings)
    text = built_in_text(name.lower()) if name.lower() in BUILT_IN else read_rulebook(name)
    changes = tomlkit.parse(text)
    base = changes.pop("extends", "classic")
    whole = tomlkit.parse(built_in_text("classic"))
    for layer in (tomlkit.parse(built_in_text(base)), changes):
        _overlay(whole, layer)
    whole.pop("extends", None)
    whole["name"], whole["version"] = resolved.name, resolved.version
    click.echo(tomlkit.dumps(whole), nl=False)


def _overlay(base: Any, changes: Any) -> None:
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            _overlay(base[key], value)
        else:
            base[key] = value
