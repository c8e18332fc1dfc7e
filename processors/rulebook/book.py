"""Parameters of the electronic book."""

from processors.rulebook.values import Section


class BookRules(Section, frozen=True):
    enabled: bool
