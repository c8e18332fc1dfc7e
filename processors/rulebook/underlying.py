"""Parameters of erroneous quotes and prints in the underlying."""

from processors.rulebook.values import Section


class UnderlyingRules(Section, frozen=True):
    enabled: bool
