"""Numbers for symbols and venues, so that columns need hold no text."""

from collections.abc import Iterable, Sequence

import numpy as np

from processors.market.columns.arrays import Ints

UNKNOWN = -1


class Venues:
    def __init__(self) -> None:
        self.names: list[str] = []
        self.numbers: dict[str, int] = {}

    def add(self, names: Sequence[str | None]) -> Ints:
        """Returns each venue's number, and gives a new venue the next one."""
        for name in names:
            if name and name not in self.numbers:
                self.numbers[name] = len(self.names)
                self.names.append(name)
        return self.find(names)

    def find(self, names: Iterable[str | None]) -> Ints:
        return np.array([self.numbers.get(name or "", UNKNOWN) for name in names], np.int64)


class Symbols:
    """Numbers the symbols, and reuses the numbers of those that are forgotten.

    A series that arrives under two underlyings counts as two symbols, as it does for the rules.
    """

    def __init__(self) -> None:
        self.of: dict[str, dict[str, int]] = {}
        """Each symbol's number, by underlying and then by name."""
        self.names: list[str] = []
        self.underlyings: list[str] = []
        self._free: list[int] = []
        self._in_order: dict[str, list[str]] = {}

    def add(self, underlyings: Sequence[str], names: Sequence[str]) -> Ints:
        numbers = self.find(underlyings, names)
        for at in np.flatnonzero(numbers == UNKNOWN).tolist():
            numbers[at] = self._number(underlyings[at], names[at])
        return numbers

    def find(self, underlyings: Iterable[str], names: Iterable[str]) -> Ints:
        known, empty = self.of, dict[str, int]()
        pairs = zip(underlyings, names, strict=True)
        numbers = [known.get(stock, empty).get(name, UNKNOWN) for stock, name in pairs]
        return np.array(numbers, np.int64)

    def in_order(self, underlying: str) -> list[str]:
        """The names of the underlying's symbols, sorted."""
        if underlying not in self._in_order:
            self._in_order[underlying] = sorted(self.of.get(underlying, ()))
        return self._in_order[underlying]

    def forget(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            del self.of[self.underlyings[number]][self.names[number]]
            self._in_order.pop(self.underlyings[number], None)
            self._free.append(number)

    def _number(self, underlying: str, name: str) -> int:
        own = self.of.setdefault(underlying, {})
        if name not in own:
            if not self._free:
                self._free.append(len(self.names))
                self.names.append("")
                self.underlyings.append("")
            number = own[name] = self._free.pop()
            self.names[number], self.underlyings[number] = name, underlying
            self._in_order.pop(underlying, None)
        return own[name]
