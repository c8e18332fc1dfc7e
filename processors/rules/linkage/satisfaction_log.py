"""What is reported about a Satisfaction Order: each step, and each violation."""

from collections.abc import Sequence
from typing import Any

from processors.market import Market
from processors.rules.linkage.parameters import SatisfactionRules
from processors.rules.linkage.satisfaction_case import SatisfactionCase
from schemas.outputs.linkage import SatisfactionStep
from schemas.outputs.results import Alert
from schemas.prices import format_price
from schemas.times import Time, format_time

_SECTION = "SR-BSE-2004-17 Ch. XII Sec. 3(a)"
_PARAGRAPHS = {
    "unfounded": "(ii)(2)",
    "late": "(i)",
    "oversize": "(ii)(2)",
    "wrong_price": "(ii)(1)",
    "underfilled": "(ii)(2)",
    "overfilled": "(ii)(2)",
    "not_cancelled": "(ii)(3)",
    "reject_late": "(ii)(3)",
    "reject_without_change": "(ii)(3)",
    "reject_after_own_fill": "(ii)(3)",
}


class CaseLog:
    def __init__(self, market: Market) -> None:
        self.report = market.report
        self.severities = market.rules.section(SatisfactionRules).severity

    def step(self, case: SatisfactionCase, time: Time, note: str) -> None:
        order = case.order
        self.report.measure(
            SatisfactionStep(
                time=time,
                symbol=order.symbol,
                underlying=order.underlying,
                order_id=order.id,
                step=case.steps,
                sent_time=order.time,
                trade_id=order.trade_id,
                venue=order.venue,
                to_venue=order.to_venue,
                state=case.state,
                price=order.price,
                size=order.size,
                filled=case.filled,
                owed=case.owed,
                note=note,
            )
        )
        case.steps += 1

    def violation(
        self,
        case: SatisfactionCase,
        reason: str,
        time: Time,
        found: str,
        working: Sequence[str],
        occasion: int = 0,
        **figures: Any,
    ) -> Alert:
        """Issues an alert. `occasion` tells apart an order's violations that have the same
        reason."""
        order = case.order
        return self.report.issue(
            Alert,
            f"satisfaction_violation\0{case.key}\0{reason}\0{occasion}",
            time=time,
            symbol=order.symbol,
            rule=_SECTION + _PARAGRAPHS[reason],
            ref=order.id,
            kind="satisfaction_violation",
            severity=getattr(self.severities, reason),
            summary=(
                f"{order.venue}'s Satisfaction Order to {order.to_venue} for {order.size:,} "
                f"contracts of trade {order.trade_id} {found}."
            ),
            working=tuple(working),
            figures={
                "reason": reason,
                "trade_id": order.trade_id,
                "venue": order.venue,
                "to_venue": order.to_venue,
                "price": format_price(order.price),
                "size": order.size,
                **figures,
            },
        )


def window_figures(start: Time, deadline: Time) -> dict[str, Any]:
    return {"window_start": format_time(start), "window_end": format_time(deadline)}
