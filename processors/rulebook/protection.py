"""Parameters of trade-throughs and Satisfaction Orders."""

from processors.rulebook.values import Section


class TradeThroughRules(Section, frozen=True):
    enabled: bool


class SatisfactionRules(Section, frozen=True):
    enabled: bool


class ClearlyErroneousRules(Section, frozen=True):
    enabled: bool
