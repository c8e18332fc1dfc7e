"""Writes a firm's rule and its rulebook to a folder."""

from textwrap import dedent, indent

HEAD = """from tapewatch.rules import *

class Mine(Rule):
    NAME, VERSION = "mine", "1"
    NEEDS = (STOCK_TRADES,)
    KINDS = (AlertKind("my_kind", "Mine", "The firm's own test.", "trade", ()),)
"""


def rule_file(folder, body, values="", before="", base="modern"):
    """`body` ends the class, and `before` comes ahead of it. Returns the rulebook's path."""
    source = HEAD.replace("\nclass", f"\n{dedent(before)}class") + indent(dedent(body), "    ")
    (folder / "mine.py").write_text(source, "utf-8")
    text = f'extends = "{base}"\nrule_files = ["mine.py"]\n{dedent(values)}'
    (path := folder / "rules.toml").write_text(text, "utf-8")
    return path
