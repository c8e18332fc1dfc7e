"""The specialist's running position, which the filing says that the specialist cannot see."""

from collections.abc import Sequence

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.orders import Fill, rule
from processors.rules.odd_lots.parameters import OddLotRules
from schemas.outputs.odd_lots import SpecialistPosition
from schemas.outputs.results import Alert
from schemas.prices import format_price
from schemas.times import Time


class PositionState(msgspec.Struct):
    shares: int = 0
    changes: int = 0
    alerted: int = 0
    """1 after an alert on a long position and -1 on a short one, until the position comes back."""


class Position(Processor[PositionState]):
    NAME = "odd_lot_position"

    def __init__(self, market: Market, ledger: OddLotLedger) -> None:
        super().__init__(market, PositionState())
        self.ledger = ledger
        self.rules = market.rules.section(OddLotRules).position
        ledger.on_filled.append(self._on_filled)
        market.subscriptions.new_day.append(self._on_new_day)

    def _on_new_day(self) -> None:
        self.state = PositionState()

    def _on_filled(self, time: Time, fills: Sequence[Fill]) -> None:
        state, rules, stock = self.state, self.rules, self.market.underlying
        sold = sum(fill.order.size for fill in fills if fill.order.side == "buy")
        bought = sum(fill.order.size for fill in fills) - sold
        state.shares += bought - sold
        state.changes += 1
        self.report.measure(
            SpecialistPosition(time, stock, stock, state.changes, bought, sold, state.shares)
        )
        shares_on_alerted_side = state.alerted * state.shares
        if shares_on_alerted_side * 100 * ONE <= rules.reset_percent * rules.limit:
            state.alerted = 0
        if abs(state.shares) > rules.limit and not state.alerted:
            state.alerted = 1 if state.shares > 0 else -1
            self._alert(time, fills[-1], bought, sold)

    def _alert(self, time: Time, last: Fill, bought: int, sold: int) -> None:
        shares, limit = self.state.shares, self.rules.limit
        self.report.issue(
            Alert,
            f"specialist_position\0{last.order.id}\0{last.order.received}",
            time=time,
            symbol=self.market.underlying,
            rule=rule("(a)"),
            ref=last.order.id,
            kind="specialist_position",
            severity=self.rules.severity,
            summary=f"Odd-lot fills left the specialist {'long' if shares > 0 else 'short'} "
            f"{abs(shares):,} shares, past the limit of {limit:,}.",
            working=(
                f"Position {shares - bought + sold:,} + bought {bought:,} - sold {sold:,} "
                f"= {shares:,} shares.",
                f"{abs(shares):,} > {limit:,}.",
            ),
            figures={
                "venue": self.ledger.venue,
                "price": format_price(last.price),
                "size": last.order.size,
                "position": shares,
                "position_limit": limit,
            },
        )
