"""A draft request for the review of one of the firm's fills."""

from collections.abc import Mapping
from typing import Any

from schemas.prices import dollars, parse_price
from schemas.times import format_time

_ASKS = {
    "obvious_error": "an obvious error, and that it be adjusted or nullified",
    "catastrophic_error": "an obvious or catastrophic error, and that it be adjusted or nullified",
    "no_bid_series": "a trade in a series with no bid, and that it be nullified",
    "underlying_error_trade": "due to an error in the underlying, and be adjusted or nullified",
    "trade_in_halt": "a trade in a halt, and that it be nullified",
    "trade_through": "a trade through a protected quote",
}
_OTHERWISE = "clearly erroneous, and that it be nullified"
_OWN_LINES = ("The firm's fill", "As a party")


def can_be_requested(figures: Mapping[str, Any]) -> bool:
    return "harmed" in figures


def draft_request(alert: Mapping[str, Any], quotes: Mapping[str, Any]) -> str:
    """The draft as plain text. `quotes` is the console's table from just before the trade."""
    figures = alert["figures"]
    did = "bought" if figures["own_side"] == "buy" else "sold"
    bid, ask = (_price(figures.get(side) or quotes[side]) for side in ("bid", "ask"))
    terms = {
        "Symbol": alert["symbol"],
        "Time": format_time(alert["time"]),
        "Venue": figures["venue"],
        "Account": f"{figures['account']}, which {did} {figures['own_size']:,}",
        "Price": _price(figures["price"]),
        "Execution id": figures["fill_id"],
        "Print on the tape": alert["ref"] if figures["on_tape"] else "none was matched",
        "Best bid and offer": f"{bid} and {ask}, just before the trade",
        "Loss": _price(figures["harm"]) if figures["harmed"] else "none",
    }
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
        f"We ask that this trade be reviewed as {_ASKS.get(alert['kind'], _OTHERWISE)}.",
        f"The rule: {alert['rule']}.",
        "",
        *(f"  {name + ':':<21}{value}" for name, value in terms.items()),
        "",
        *(f"  {number}. {step}" for number, step in enumerate(steps, 1)),
        "",
        "Requested by: [firm, name, telephone, and the account's capacity]",
        f"Our reference: {alert['id']}",
    ]
    return "\n".join(lines) + "\n"


def _price(value: object) -> str:
    price = parse_price(str(value)) if value else 0
    return dollars(price) if price else "none"
