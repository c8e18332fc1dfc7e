"""Words the counts of trades that a rule could not test, for every place that shows results."""

from collections.abc import Iterable

from processors.rulebook.assembly import BuiltInRulebook
from schemas.outputs.doubts import UNCHECKED_REASONS


def unchecked_lines(counts: Iterable[tuple[str, str, int]]) -> list[str]:
    """A sentence for each kind of alert, reason and count, with the largest count first."""
    lines = []
    for kind, reason, count in sorted(counts, key=lambda each: (-each[2], each)):
        title = BuiltInRulebook.kinds[kind].title if kind in BuiltInRulebook.kinds else kind
        trades = "1 trade" if count == 1 else f"{count:,} trades"
        lines.append(f"{title}: {trades}, since {UNCHECKED_REASONS.get(reason, reason)}.")
    return lines
