"""Keeps users' text inert where it is shown: on a terminal or in a spreadsheet."""

import re

_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def printable(text: str) -> str:
    """The text with control characters escaped, so that a symbol cannot move the cursor."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def inert_cell(text: str) -> str:
    """The text with an apostrophe in front if a spreadsheet would run it as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky and not _NUMBER.fullmatch(text) else text
