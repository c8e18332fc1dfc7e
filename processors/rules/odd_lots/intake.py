"""Paragraphs (a) and (h): the orders that the system refuses or hands to the specialist."""

from typing import NamedTuple

from schemas.events.odd_lots import OddLotOrder

MANUAL_HANDLING = {
    "cash": "an order for cash goes to the specialist",
    "sellers_option": "a seller's option goes to the specialist",
    "on_basis": "a basis price order goes to the specialist",
}


class OddLotRefusal(NamedTuple):
    paragraph: str
    reason: str


def refusal(order: OddLotOrder, round_lot: int) -> OddLotRefusal | None:
    if not order.size:
        return OddLotRefusal("(a)", "it is for no shares")
    if order.size >= round_lot and not order.part_round_lot:
        return OddLotRefusal(
            "(a)", f"it is not less than the unit of trading, {round_lot:,} shares"
        )
    if not order.size % round_lot:
        return OddLotRefusal(".50", "it is all round lots, with no odd part")
    if not (order.account_type or "").strip():
        return OddLotRefusal("(a)", "it has no account type code")
    if order.instruction == "discretionary":
        return OddLotRefusal("(h)", "a discretionary order must not be accepted")
    if order.instruction == "on_close" and order.side == "sell_short":
        return OddLotRefusal("(h)", "a short sale on close must not be accepted")
    return None
