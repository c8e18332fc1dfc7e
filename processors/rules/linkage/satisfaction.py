"""Satisfaction Orders: SR-BSE-2004-17 Ch. XII Sec. 3(a)(ii), and PCX Rule 6.94(a) alike."""

from collections.abc import Sequence

import msgspec

from processors.market import Market, Processor
from processors.rules.linkage.claims import Claim, Claims
from processors.rules.linkage.parameters import SatisfactionRules
from processors.rules.linkage.satisfaction_case import SatisfactionCase, owed_on, unclaimed
from processors.rules.linkage.satisfaction_log import CaseLog, window_figures
from processors.rules.linkage.trade_throughs import TradeThroughs
from processors.rules.prints import is_recent
from schemas.events.linkage import (
    CustomerOrderChange,
    SatisfactionCancel,
    SatisfactionFill,
    SatisfactionFillReject,
    SatisfactionOrder,
)
from schemas.events.tape import TradeCancel, TradeCorrection
from schemas.prices import dollars, format_price
from schemas.times import Time, format_clock

_SETTLE, _CANCEL_DUE = "satisfaction.settle", "satisfaction.cancel_due"

_Message = SatisfactionFill | SatisfactionCancel | SatisfactionFillReject | CustomerOrderChange


class _State(msgspec.Struct):
    cases: dict[str, SatisfactionCase] = msgspec.field(default_factory=dict)


class SatisfactionOrders(Processor[_State]):
    NAME = "satisfaction_orders"

    def __init__(self, market: Market, trade_throughs: TradeThroughs) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(SatisfactionRules)
        self.trade_throughs = trade_throughs
        self.log = CaseLog(market)
        self.restored()
        trade_throughs.on_release.append(self._on_release)
        subscriptions = market.subscriptions
        subscriptions.on(SatisfactionOrder, self._on_order)
        subscriptions.on(SatisfactionFill, self._on_fill)
        subscriptions.on(SatisfactionCancel, self._on_cancel)
        subscriptions.on(SatisfactionFillReject, self._on_reject)
        subscriptions.on(CustomerOrderChange, self._on_customer_change)
        subscriptions.timers |= {_SETTLE: self._settle, _CANCEL_DUE: self._on_cancel_due}
        subscriptions.new_day.append(self._on_new_day)

    def restored(self) -> None:
        self._by_id: dict[tuple[str, str], SatisfactionCase] = {}
        self._by_trade: dict[tuple[str, str, str, Time], list[SatisfactionCase]] = {}
        self._unsettled = 0
        for case in self.state.cases.values():
            self._index(case)

    def _index(self, case: SatisfactionCase) -> None:
        self._by_id[case.order.symbol, case.order.id] = case
        self._on_same_trade(case).append(case)
        if case.owed is None:
            self._unsettled += 1

    def _on_same_trade(self, case: SatisfactionCase) -> list[SatisfactionCase]:
        if case.grievance is None:
            return []
        order = case.order
        trade = (order.symbol, order.to_venue, order.trade_id, case.grievance.trade_time)
        return self._by_trade.setdefault(trade, [])

    def _on_new_day(self) -> None:
        today, cases = self.market.session, self.state.cases
        self.state.cases = {
            key: case
            for key, case in cases.items()
            if is_recent(case.busy_until, today, self.market.rulebook)
        }
        self.restored()

    def _on_order(self, order: SatisfactionOrder) -> None:
        if self._unsettled >= (limit := self.market.rules.limits.open_orders):
            reason = f"{limit:,} Satisfaction Orders are open already (limits.open_orders)"
            self.report.set_aside(order, "over_limit", reason)
            return
        trade_claims = self.trade_throughs.grievance(order.symbol, order.to_venue, order.trade_id)
        if not (trade_claims or self.rules.enabled):
            return
        case = SatisfactionCase(
            order, trade_claims if trade_claims and order.venue in trade_claims.claims else None
        )
        settle_at = order.time + self.rules.fill_window
        if trade_claims and case.claim:
            order_deadline = trade_claims.trade_time + self.rules.order_window
            self._check_order(case, case.claim, trade_claims, order_deadline)
            # Until then another venue's order may yet reduce this one's share.
            settle_at = max(settle_at, order_deadline)
        else:
            why = f"{order.to_venue} has no such recent trade that stands as a trade-through."
            if trade_claims:
                why = f"The trade went through no customer contracts on {order.venue}."
            self.log.violation(case, "unfounded", order.time, "rests on no claim", [why])
        self.state.cases[case.key] = case
        self._index(case)
        self._set_timer(case, settle_at, _SETTLE)
        self.log.step(case, order.time, f"sent for {order.size:,} at {dollars(order.price)}")

    def _check_order(
        self, case: SatisfactionCase, claim: Claim, trade_claims: Claims, deadline: Time
    ) -> None:
        order = case.order
        room = unclaimed(claim, order.venue, self._on_same_trade(case))
        if order.time <= deadline:
            case.valid_size = min(order.size, room)
        else:
            found = f"came after its deadline of {format_clock(deadline)}"
            working = [f"The trade was at {format_clock(trade_claims.trade_time)}."]
            window = window_figures(trade_claims.trade_time, deadline)
            self.log.violation(case, "late", order.time, found, working, **window)
        if order.size > room:
            working = [
                f"The lesser of {claim.customer_contracts:,} customer contracts and the trade's "
                f"{trade_claims.trade_size:,} is {claim.max_size:,}."
            ]
            if room < claim.max_size:
                working.append(f"Its earlier orders took {claim.max_size - room:,} of those.")
            found = f"claims more than the {room:,} allowed"
            self.log.violation(case, "oversize", order.time, found, working, max_size=room)
        self._check_price(case, order, "is priced")

    def _check_price(
        self, case: SatisfactionCase, message: SatisfactionOrder | SatisfactionFill, verb: str
    ) -> None:
        if case.grievance and (claim := case.claim) and message.price != claim.price:
            basis = (
                "the block's own price" if case.grievance.is_block else "the quote traded through"
            )
            self.log.violation(
                case,
                "wrong_price",
                message.time,
                f"{verb} at {dollars(message.price)}, not {dollars(claim.price)}",
                [f"The claim's price is {basis}: {dollars(claim.price)}."],
                occasion=len(case.fills),
                price=format_price(message.price),
                threshold_price=format_price(claim.price),
            )

    def _on_fill(self, fill: SatisfactionFill) -> None:
        if not (case := self._case_of(fill)):
            return
        before = case.filled
        case.fills.append(fill)
        case.unrejected.append(fill.time)
        if case.filled >= case.order.size:
            case.state = "filled"
        elif case.filled and not case.closed:
            case.state = "partly_filled"
        self.log.step(case, fill.time, f"filled {fill.size:,} at {dollars(fill.price)}")
        if case.released:
            return
        self._check_price(case, fill, "was filled")
        if case.owed is not None and before <= case.owed:
            self._check_overfill(case, case.owed, [f"{case.owed:,} were settled as owed."])

    def _on_cancel(self, cancel: SatisfactionCancel) -> None:
        if not (case := self._case_of(cancel)):
            return
        # The sender may withdraw its claim, but the receiver cannot cancel what it owes.
        is_withdrawn = cancel.by == "sender" and not (case.filled or case.closed)
        if is_withdrawn and cancel.time <= case.order.time + self.rules.fill_window:
            case.valid_size = 0
        if case.state in ("sent", "partly_filled"):
            case.state = "cancelled"
        case.closed = True
        note = f"cancelled {max(case.order.size - case.filled, 0):,}"
        self.log.step(case, cancel.time, note + " by its receiver" * (cancel.by == "receiver"))

    def _on_customer_change(self, change: CustomerOrderChange) -> None:
        if not (case := self._case_of(change)):
            return
        case.filled_by_sender |= change.change == "filled_by_sender"
        if case.changed_at is None:
            case.changed_at = change.time
            self._set_timer(case, change.time + self.rules.cancel_window, _CANCEL_DUE)
        self.log.step(case, change.time, f"customer order {change.change.replace('_', ' ')}")

    def _on_cancel_due(self, due: Time, key: str) -> None:
        case = self.state.cases.get(key)
        if case is None or case.closed or case.changed_at is None:
            return
        # Once what is owed has been filled, the remainder is for the receiver to cancel.
        if case.fills and case.filled >= owed_on(case, self._on_same_trade(case))[0]:
            return
        found = f"was still pending at {format_clock(due)}, after its customer order had changed"
        working = [f"The customer order changed at {format_clock(case.changed_at)}."]
        self.log.violation(
            case, "not_cancelled", due, found, working, **window_figures(case.changed_at, due)
        )

    def _on_reject(self, reject: SatisfactionFillReject) -> None:
        if not (case := self._case_of(reject)):
            return
        if not case.unrejected:
            self.report.unmatched(reject, reject.order_id, "the order has no fill to reject")
            return
        reported = case.unrejected.pop()
        deadline = reported + self.rules.reject_window
        case.state, case.closed = "fill_rejected", True
        case.rejections += 1
        self.log.step(case, reject.time, "fill rejected")
        if case.filled_by_sender:
            reason, why = "reject_after_own_fill", "although the sender itself filled the customer"
        elif case.changed_at is None or case.changed_at >= reported:
            reason, why = "reject_without_change", "with no earlier change in the customer order"
        elif reject.time > deadline:
            reason, why = "reject_late", f"after the deadline of {format_clock(deadline)}"
        else:
            return
        changed = "never changed"
        if case.changed_at is not None:
            changed = f"first changed at {format_clock(case.changed_at)}"
        working = [
            f"The customer order {changed}.",
            f"The fill was reported at {format_clock(reported)} "
            f"and rejected at {format_clock(reject.time)}.",
        ]
        found, window = f"had its fill rejected {why}", window_figures(reported, deadline)
        self.log.violation(case, reason, reject.time, found, working, case.rejections, **window)

    def _settle(self, due: Time, key: str) -> None:
        case = self.state.cases.get(key)
        if case is None or case.released:
            return
        owed, working = owed_on(case, self._on_same_trade(case))
        case.owed = owed
        self._unsettled -= 1
        self.log.step(case, due, f"settled: {owed:,} owed")
        deadline = case.order.time + self.rules.fill_window
        in_time = sum(fill.size for fill in case.fills if fill.time <= deadline)
        if in_time < owed:
            found = f"had {in_time:,} of the {owed:,} owed filled by {format_clock(deadline)}"
            figures = {"filled": in_time, "owed": owed, **window_figures(case.order.time, deadline)}
            case.shortfall = self.log.violation(
                case, "underfilled", deadline, found, working, 0, **figures
            )
        self._check_overfill(case, owed, working)

    def _check_overfill(self, case: SatisfactionCase, owed: int, working: Sequence[str]) -> None:
        filled = 0
        for fill in case.fills:
            filled += fill.size
            if filled > owed:
                found = f"was filled for {case.filled:,} when {owed:,} were owed"
                self.log.violation(
                    case, "overfilled", fill.time, found, working, filled=case.filled, owed=owed
                )
                return

    def _on_release(self, change: TradeCancel | TradeCorrection, trade_claims: Claims) -> None:
        what = "cancelled" if isinstance(change, TradeCancel) else "corrected"
        trade = (change.symbol, change.venue, change.trade_id, trade_claims.trade_time)
        for case in self._by_trade.get(trade, ()):
            if case.released:
                continue
            if case.owed is None:
                self._unsettled -= 1
            case.released, case.valid_size, case.owed = True, 0, 0
            self.log.step(case, change.time, f"released: the trade was {what}")
            if alert := case.shortfall:
                note = (
                    f"The trade was {what} at {format_clock(change.time)}: the claim is released."
                )
                self.report.reissue(alert, status="superseded", working=(*alert.working, note))

    def _case_of(self, message: _Message) -> SatisfactionCase | None:
        case = self._by_id.get((message.symbol, message.order_id))
        if case is None:
            self.report.unmatched(message, message.order_id, "no Satisfaction Order has this id")
        return case

    def _set_timer(self, case: SatisfactionCase, due: Time, name: str) -> None:
        case.busy_until = max(case.busy_until, due)
        self.market.set_timer(due, name, case.key)
