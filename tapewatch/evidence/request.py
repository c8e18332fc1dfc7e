"""A draft request for the review of one of the firm's fills."""

from collections.abc import Mapping
from typing import Any

from processors.rulebook.assembly import BuiltInRulebook
from processors.rules.declarations import AlertKind
from schemas.prices import dollars, parse_price
from schemas.times import format_time

_OWN_LINES = ("The firm's fill", "As a party")


def can_be_requested(figures: Mapping[str, Any], kind: AlertKind | None = None) -> bool:
    """Whether the alert is on one of the firm's fills, and its kind says what to ask for."""
    return "harmed" in figures and (kind is None or bool(kind.request))


def draft_request(
    alert: Mapping[str, Any], quotes: Mapping[str, Any], kind: AlertKind | None = None
) -> str:
    """The draft as plain text. `quotes` is the console's table from just before the trade.

    `kind` is the declaration of the alert's kind, which is needed only for a firm's own.
    """
    kind = kind or BuiltInRulebook.kinds[alert["kind"]]
    figures = alert["figures"]
    did = _did(figures["own_side"])
    bid, ask = (_price(figures.get(side) or quotes[side]) for side in ("bid", "ask"))
    is_other_quote = "bid" in figures and "quote_time" in figures
    when = "as the steps below explain" if is_other_quote else "just before the trade"
    terms = {
        "Symbol": alert["symbol"],
        "Time": format_time(alert["time"]),
        "Venue": figures["venue"],
        "Account": f"{figures['account']}, which {did} {figures['own_size']:,}",
        "Price": _price(figures["price"]),
        "Execution id": figures["fill_id"],
        "Print on the tape": alert["ref"] if figures["on_tape"] else "none was matched",
        "Best bid and offer": f"{bid} and {ask}, {when}",
        "Loss": _price(figures["harm"]) if figures["harmed"] else "none",
    }
    for other in figures.get("harmed_accounts", ()):
        if other["account"] != figures["account"]:
            terms[f"Also {other['account']}"] = (
                f"{_did(other['side'])} {other['size']:,} and lost {_price(other['harm'])},"
                f" in {other['fills']}"
            )
        else:
            terms["Execution id"] = other["fills"]
    due = figures.get("request_by")
    steps = (step for step in alert["working"] if not step.startswith(_OWN_LINES))
    lines = ["DRAFT: check it against the venue's own rule and form before you send it."]
    if alert["status"] != "open":
        lines.append("This alert has been superseded: see its last steps.")
    lines += [
        "",
        f"To: {figures['venue']}, trade review",
        f"Subject: Request for review of a trade in {alert['symbol']}",
        *([f"Due by: {due}"] if due else []),
        "",
        f"We ask that this trade be reviewed as {kind.request}.",
        f"The rule: {alert['rule']}.",
        "",
        *(f"  {name + ':':<20} {value}" for name, value in terms.items()),
        "",
        *(f"  {number}. {step}" for number, step in enumerate(steps, 1)),
        "",
        "Requested by: [firm, name, telephone, and the account's capacity]",
        f"Our reference: {alert['id']}",
    ]
    return "\n".join(lines) + "\n"


def _did(side: str) -> str:
    return "bought" if side == "buy" else "sold"


def _price(value: object) -> str:
    price = parse_price(str(value)) if value else 0
    return dollars(price) if price else "none"
