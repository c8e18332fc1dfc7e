"""Parameters of obvious and catastrophic option errors."""

from processors.rulebook.values import Section


class OptionErrorRules(Section, frozen=True):
    enabled: bool
