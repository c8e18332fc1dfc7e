"""A transaction cancelled by both parties, with the Exchange's approval: Rule 5."""

import msgspec

from processors.market import Market, Processor
from processors.rules.book.citation import rule
from processors.rules.book.ledger import TrackedTransaction, TransactionLedger, transaction_figures
from schemas.events.book import BookUnwind
from schemas.outputs.results import Ruling
from schemas.times import Time

_CONSENTS = {"buyer": "the buyer", "seller": "the seller", "exchange": "the Exchange"}


class _Pending(msgspec.Struct):
    ruling: Ruling
    waiting_for: list[str]
    last_step: Time


class _State(msgspec.Struct):
    pending: dict[str, _Pending] = msgspec.field(default_factory=dict)
    """The unwindings that still need someone's consent, by the transaction's key."""


class Unwinds(Processor[_State]):
    NAME = "book_unwinds"

    def __init__(self, market: Market, ledger: TransactionLedger) -> None:
        super().__init__(market, _State())
        self.ledger = ledger
        market.subscriptions.on(BookUnwind, self._on_unwind)
        market.subscriptions.new_day.append(self._on_new_day)

    def _on_new_day(self) -> None:
        pending, is_recent = self.state.pending, self.ledger.is_recent
        self.state.pending = {
            key: each for key, each in pending.items() if is_recent(each.last_step)
        }

    def _on_unwind(self, step: BookUnwind) -> None:
        held = self.ledger.find(step)
        if isinstance(held, str) or held.unwound:
            reason = held if isinstance(held, str) else "the transaction is unwound already"
            self.report.unmatched(step, step.order_id, reason)
            return
        pending = self.state.pending.pop(held.key, None)
        waiting = [
            each for each in (pending.waiting_for if pending else _CONSENTS) if each != step.party
        ]
        if not step.agrees:
            outcome, status = "stand", "final"
            reason = f"The transaction stands: {_CONSENTS[step.party]} refused to unwind it."
        elif waiting:
            outcome, status = "refer", "awaiting_approval"
            reason = f"The unwinding awaits {' and '.join(_CONSENTS[each] for each in waiting)}."
        else:
            outcome, status = "bust", "final"
            reason = "Both parties cancelled the transaction and the Exchange approved."
        verdict = {"outcome": outcome, "status": status, "reason": reason}
        if pending:
            ruling = self.report.reissue(pending.ruling, **verdict)
        else:
            ruling = self._open(step, held, verdict)
        if outcome == "refer":
            self.state.pending[held.key] = _Pending(ruling, waiting, step.time)
        elif outcome == "bust":
            self.ledger.amend(held, msgspec.structs.replace(held.terms, void=True), rule("5"))
            held.unwound = True

    def _open(self, step: BookUnwind, held: TrackedTransaction, verdict: dict[str, str]) -> Ruling:
        held.unwind_attempts += 1
        return self.report.issue(
            Ruling,
            f"book_unwind\0{held.key}\0{held.unwind_attempts}",
            time=step.time,
            symbol=step.symbol,
            rule=rule("5"),
            ref=step.order_id,
            figures=transaction_figures(held),
            **verdict,
        )
