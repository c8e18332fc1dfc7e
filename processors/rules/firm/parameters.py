"""Parameters of the firm's own fills and orders."""

from processors.rulebook.values import Duration, Section


class OwnFillRules(Section, frozen=True):
    only: bool = False
    match_within: Duration = 0
    prints_remembered_for: Duration = 0
    remembered_fills: int = 0
    orders_remembered_for: Duration = 0
