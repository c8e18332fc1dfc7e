"""What a tape lacks for the rules, so that "No alerts" never stands for "nothing was tested"."""

from collections import Counter
from collections.abc import Collection, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from processors.rulebook.base import Rulebook
from schemas.columns import Batch
from schemas.dictionaries import dictionary_of
from schemas.events.own import OwnFill, OwnOrder
from schemas.events.reference import PriceBand, ShortSaleRestriction, Status
from schemas.events.tape import Quote, Trade
from schemas.times import SECOND
from tapewatch.tape.primaries import some

_TO_TELL_A_CLOCK = 10


class Coverage:
    """Sets are of underlyings."""

    def __init__(self) -> None:
        self.stock_quotes: set[str] = set()
        self.option_quotes: set[str] = set()
        self.stock_trades: set[str] = set()
        self.option_trades: set[str] = set()
        self.bare_stock_trades: set[str] = set()
        self.bare_option_trades: set[str] = set()
        """Bare ones carry no quote."""
        self.bands: set[str] = set()
        self.own_fills: set[str] = set()
        self.has_statuses = self.sells_short = False
        self._kinds: set[type] = set()
        self.without_conditions = 0
        self._venues: set[str] = set()
        self._ticks: Counter[type] = Counter()
        self._finely_stamped: set[type] = set()

    def observe(self, batch: Batch) -> None:
        self.has_statuses |= Status in batch
        self._kinds |= batch.keys()
        if (fills := batch.get(OwnFill)) is not None:
            self.own_fills |= _underlyings(fills)
            self.sells_short |= "sell_short" in pc.unique(fills["side"]).to_pylist()
        if PriceBand in batch:
            self.bands |= _underlyings(batch[PriceBand])
        if Quote in batch:
            _add(batch[Quote], self.stock_quotes, self.option_quotes)
        if (trades := batch.get(Trade)) is not None:
            _add(trades, self.stock_trades, self.option_trades)
            self.without_conditions += len(trades) - pc.sum(trades["has_conditions"]).as_py()
            bare = pc.and_(trades["bid"].is_null(), trades["ask"].is_null())
            trades = trades.select(["symbol", "underlying"]).filter(bare)
            _add(trades, self.bare_stock_trades, self.bare_option_trades)
        for kind in batch.keys() & {Quote, Trade}:
            table = batch[kind]
            self._ticks[kind] += len(table)
            if kind not in self._finely_stamped and (table["time"].to_numpy() % SECOND).any():
                self._finely_stamped.add(kind)
            if len(self._venues) < 2:
                self._venues.update(pc.unique(table["venue"]).to_pylist())

    def unchecked(self, eras: Collection[Rulebook], no_primary: Collection[str]) -> list[str]:
        """A sentence for each rule that could not run, or not well, under any of these values."""
        return list(dict.fromkeys(x for rules in eras for x in self._lines(rules, no_primary)))

    def _lines(self, rules: Rulebook, no_primary: Collection[str]) -> Iterator[str]:
        throughs = rules.trade_throughs
        on_stocks = throughs.enabled and throughs.stocks and bool(self.stock_trades)
        on_options = throughs.enabled and throughs.options and bool(self.option_trades)
        in_halts = (rules.halts.stocks and self.stock_trades) or (
            rules.halts.options and self.option_trades
        )
        underlying = "Erroneous quotes and prints"
        traded = self.stock_trades | self.option_trades
        for runs, what, lacking, stocks in (
            (
                rules.option_errors.enabled,
                "Option errors",
                "option quotes",
                self.bare_option_trades - self.option_quotes,
            ),
            (
                on_options,
                "Option trade-throughs",
                "quotes by venue",
                self.option_trades - self.option_quotes,
            ),
            (
                on_stocks,
                "Stock trade-throughs",
                "quotes",
                self.bare_stock_trades - self.stock_quotes,
            ),
            (
                rules.price_bands.enabled,
                "Limit up-limit down",
                "price bands",
                self.stock_trades - self.bands,
            ),
            (rules.underlying.enabled, underlying, "stock quotes", traded - self.stock_quotes),
            (
                rules.underlying.enabled,
                underlying,
                "primary market",
                self.stock_quotes & {*no_primary},
            ),
            (
                in_halts and self.has_statuses,
                "Halts on other venues",
                "primary market",
                traded & {*no_primary},
            ),
        ):
            if runs and stocks:
                yield f"{what}: no {lacking} for {some(sorted(stocks))}."
        if in_halts and not self.has_statuses:
            yield "Trades in halts: the input has no halts or other statuses."
        if self.stock_trades and not on_stocks and not rules.clearly_erroneous.enabled:
            yield "The prices of stock trades: these rules have no test of them."
        if on_stocks or on_options:
            yield from self._on_trade_throughs(rules)
        if self.own_fills:
            yield from self._on_own_fills(rules)
        coarse = (n for kind, n in self._ticks.items() if kind not in self._finely_stamped)
        if traded and max(coarse, default=0) >= _TO_TELL_A_CLOCK:
            yield (
                "The order of events within a second: the clock is coarse, in whole seconds, so a"
                " trade is judged against the quotes of the second before."
            ) + ' Set clock_tolerance = "1s", since the quotes are finer.' * (
                Quote in self._finely_stamped
            )

    def _on_own_fills(self, rules: Rulebook) -> Iterator[str]:
        if unquoted := self.own_fills - self.stock_quotes - self.option_quotes:
            yield f"The firm's fills against quotes: no quotes for {some(sorted(unquoted))}."
        if not (rules.layering.enabled or rules.spoofing.enabled or rules.self_trades.enabled):
            yield "The firm's conduct: these rules have no test of it."
        elif OwnOrder not in self._kinds:
            yield "Layering and spoofing: the input has the firm's fills, but not its orders."
        restricted = ShortSaleRestriction in self._kinds
        if rules.short_sales.enabled and self.sells_short and not restricted:
            yield "Short sales: the input names no restriction."

    def _on_trade_throughs(self, rules: Rulebook) -> Iterator[str]:
        if len(self._venues) == 1 and (self.bare_stock_trades or self.option_trades):
            yield f"Trade-throughs: the input has only one venue, {min(self._venues)}."
        elif self.without_conditions and "sweep" in rules.trade_throughs.exempt_conditions:
            count = self.without_conditions
            yield (
                f"Exemptions: no sale conditions on {count:,} trade{'s' * (count != 1)}, so a"
                " trade-through there is only a doubt, unless it is large."
            )


def _underlyings(table: pa.Table) -> set[str]:
    return set(dictionary_of(table["underlying"]).dictionary.to_pylist())


def _add(table: pa.Table, stocks: set[str], options: set[str]) -> None:
    if table["symbol"].equals(table["underlying"]):
        stocks |= _underlyings(table)
    else:
        names, is_stock = (
            table.select(["underlying"]),
            pc.equal(table["symbol"], table["underlying"]),
        )
        any_stock = pc.any(is_stock).as_py()
        stocks |= _underlyings(names.filter(is_stock)) if any_stock else set()
        options |= _underlyings(names.filter(pc.invert(is_stock)) if any_stock else names)
