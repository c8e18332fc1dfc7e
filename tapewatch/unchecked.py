"""Words the counts of checked and unchecked trades and fills, wherever results are shown."""

from collections.abc import Iterable
from typing import NamedTuple

from processors.rulebook.assembly import BuiltInRulebook
from schemas.outputs.coverage import FILL_REASONS
from schemas.outputs.doubts import UNCHECKED_REASONS


class Checked(NamedTuple):
    fills: dict[str, int]
    """How many of the firm's fills have each reason for not being checked. "" counts the rest."""
    trades: dict[str, tuple[int, int]]
    """By kind of alert, how many of the market's trades were checked, and of how many."""

    @property
    def unchecked_fills(self) -> int:
        return sum(count for reason, count in self.fills.items() if reason)

    def lines(self) -> list[str]:
        lines = []
        if total := sum(self.fills.values()):
            lines.append(f"{total - self.unchecked_fills:,} of {_count(total, 'fill')} checked.")
        for reason, count in sorted(self.fills.items(), key=lambda each: (-each[1], each)):
            if reason:
                why = FILL_REASONS.get(reason, reason)
                lines.append(f"{_count(count, 'fill')} not checked, since {why}.")
        for kind, (checked, trades) in sorted(self.trades.items(), key=lambda x: _title(x[0])):
            lines.append(f"{_title(kind)}: {checked:,} of {_count(trades, 'trade')} checked.")
        return lines


def unchecked_lines(counts: Iterable[tuple[str, str, int]]) -> list[str]:
    """A sentence for each kind of alert, reason and count, with the largest count first."""
    lines = []
    for kind, reason, count in sorted(counts, key=lambda each: (-each[2], each)):
        trades = f"{_count(count, 'trade')} or fill{'s' * (count != 1)}"
        lines.append(f"{_title(kind)}: {trades}, since {UNCHECKED_REASONS.get(reason, reason)}.")
    return lines


def _title(kind: str) -> str:
    return BuiltInRulebook.kinds[kind].title if kind in BuiltInRulebook.kinds else kind


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
