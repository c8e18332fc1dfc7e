"""What becomes of a ruling that a later run gives differently from the live feed.

A ruling that was issued may have been acted on. So it stands, and the difference is an alert.
"""

from collections.abc import Iterable
from hashlib import blake2b

from msgspec.structs import replace

from processors.rules.declarations import RULING_DIFFERS
from schemas.outputs.results import RULEBOOK_DIGEST, Alert, Ruling
from schemas.prices import dollars, format_price
from tapewatch.batch.reconcile import Changes, Difference, Divergence
from tapewatch.batch.results import Finding


def settle_rulings(changes: Changes, stored: Iterable[Finding]) -> None:
    """Turns the divergences of rulings into records: new rulings, later steps, and alerts."""
    raised = {x.id: x for x in stored if isinstance(x, Alert) and x.kind == RULING_DIFFERS.name}
    standing: list[Divergence] = []
    for each in changes.divergences:
        issued, due = each
        if not issued and isinstance(due, Ruling):
            changes.records.append(due)
        elif isinstance(issued, Ruling) and isinstance(due, Ruling):
            is_signed = any(name.endswith("_at") for name in due.figures.keys() - issued.figures)
            # A referral decided nothing, and a higher revision is the rule's own next step.
            goes_on = is_signed or issued.status == "referred" or due.revision > issued.revision
            if goes_on:
                revision = max(due.revision, issued.revision + 1)
                changes.records.append(replace(due, revision=revision, seq=issued.seq))
            else:
                standing.append(each)
            if not is_signed and _terms(issued) != _terms(due):
                _raise(changes, _alert(issued, due, goes_on), raised)
        else:
            standing.append(each)
    changes.divergences = standing


def _raise(changes: Changes, alert: Alert, raised: dict[str, Alert]) -> None:
    if (earlier := raised.get(alert.id)) is None:
        changes.differences.append(Difference("gained", alert, {}))
    elif earlier.summary != alert.summary:
        alert = replace(alert, revision=earlier.revision + 1)
        changes.differences.append(Difference("changed", alert, {}))
    else:
        return
    changes.records.append(alert)


def _alert(issued: Ruling, due: Ruling, is_revised: bool) -> Alert:
    figures = {"ruling_id": issued.id, "issued": issued.outcome, "due": due.outcome}
    prices = {"issued_price": issued.price, "due_price": due.price}
    figures |= {name: format_price(price) for name, price in prices.items() if price is not None}
    figures |= {name: x for name, x in due.figures.items() if name in ("trade_id", RULEBOOK_DIGEST)}
    fate = "The ruling has been revised." if is_revised else "The ruling stands as issued."
    return Alert(
        id=blake2b(f"{RULING_DIFFERS.name}\0{issued.id}".encode(), digest_size=10).hexdigest(),
        time=issued.time,
        underlying=issued.underlying,
        symbol=issued.symbol,
        rule=due.rule,
        rulebook=due.rulebook,
        seq=issued.seq,
        ref=issued.ref,
        figures=figures,
        kind=RULING_DIFFERS.name,
        severity="medium" if issued.status == "referred" else "high",
        summary=(
            f"The ruling on the request {issued.ref} was {_terms(issued)}, but with the events"
            f" that came later it is {_terms(due)}."
        ),
        working=(f"As issued: {issued.reason}", f"With all the events: {due.reason}", fate),
    )


def _terms(ruling: Ruling) -> str:
    return f"{ruling.outcome} to {dollars(ruling.price)}" if ruling.price else ruling.outcome
