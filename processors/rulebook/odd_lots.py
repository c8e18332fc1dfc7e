"""Parameters of the odd-lot system."""

from processors.rulebook.values import Section


class OddLotRules(Section, frozen=True):
    enabled: bool
