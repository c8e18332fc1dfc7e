"""Execution reports of FIX 4.2, 4.4 and 5.0 as the firm's own orders and fills."""

from collections import Counter, OrderedDict
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from msgspec.structs import replace

from schemas.events.orders import OrderCancel
from schemas.events.own import UNKNOWN_VENUE, OwnBust, OwnCorrection, OwnFill, OwnOrder, OwnReplace
from schemas.prices import PLACES
from schemas.record import Event
from schemas.symbols import series_of
from schemas.times import date_of
from tapewatch.readers import limits
from tapewatch.readers.fix.instruments import LEG, WHOLE, Tags, symbol_in, venue_in
from tapewatch.readers.fix.messages import Message, time_in
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.values.roots import underlying_of
from tapewatch.readers.values.spelling import Spelling

# These are values of ExecType (150), or of OrdStatus (39) where a report has no ExecType.
_NEW, _REPLACED, _ENDED, _FILLED = ("0",), ("5", "D"), ("3", "4", "C"), ("1", "2", "F")
_CORRECTED, _BUSTED = "G", "H"
_IGNORED = ("6", "7", "8", "9", "A", "B", "E", "I", "J", "K", "L")
# FIX 4.2 marks busts, corrections and mere status reports by ExecTransType (20) instead.
_BY_TRANSACTION = {"1": _BUSTED, "2": _CORRECTED, "3": "I"}
# These are values of MultiLegReportingType (442).
_ONE_LEG, _ALL_LEGS = "2", "3"
_SIDES = {
    "1": "buy",
    "2": "sell",
    "3": "buy",
    "4": "sell",
    "5": "sell_short",
    "6": "sell_short_exempt",
}
_CAPACITIES = {"0": "customer", "1": "broker_dealer"}
# These values of PartyRole (452) mean a customer's account and a client.
_ACCOUNT_ROLES = ("24", "3")
_SPELLING = Spelling()


class _BoundedDict(OrderedDict[Hashable, Any]):
    def __setitem__(self, key: Hashable, value: Any) -> None:
        super().__setitem__(key, value)
        if len(self) > limits.REMEMBERED_REPORTS:
            self.popitem(last=False)


class Reports:
    """Turns reports into events. It must see them all in order, to recognise those sent again."""

    def __init__(self, options: ReadOptions) -> None:
        self._owners, self._roots = dict(options.owner), dict(options.root)
        self._seen, self._order_ids, self._leg_forms = (
            _BoundedDict(),
            _BoundedDict(),
            _BoundedDict(),
        )
        self.unknown_codes: Counter[tuple[str, str]] = Counter()

    def events(self, message: Message) -> list[Event]:
        """Raises ValueError for a report that cannot be used."""
        if message[35] == "AE":
            self._count("message type", "AE")
        if message[35] != "8":
            return []
        fresh = []
        for event in list(self._events(message)):
            # A report that is sent again may have only the time of its sending.
            key = (replace(event, time=0), date_of(event.time), message[17])
            if key not in self._seen:
                self._seen[key] = True
                fresh.append(event)
        return fresh

    def _events(self, message: Message) -> Iterator[Event]:
        kind = _BY_TRANSACTION.get(message[20]) or message[150] or message[39]
        if kind in _IGNORED:
            return
        if kind not in (*_NEW, *_REPLACED, *_ENDED, *_FILLED, _CORRECTED, _BUSTED):
            self._count("execution type", kind or "none")
            raise ValueError(f"{kind[:20]!r} is not an execution type (150)")
        form = _ALL_LEGS if message[167] == "MLEG" and not message[442] else message[442]
        if form not in (_ONE_LEG, _ALL_LEGS):
            yield from self._instrument_events(
                message, kind, message.__getitem__, symbol_in(message.__getitem__, WHOLE)
            )
        # Only a spread's fills are read, because its order has no single symbol.
        elif kind in (*_FILLED, _CORRECTED, _BUSTED):
            yield from self._leg_events(message, kind, form)

    def _leg_events(self, message: Message, kind: str, form: str) -> Iterator[Event]:
        """A venue may report an order's legs together and also singly. Only the first form
        counts."""
        legs = [x for x in message.group(555, 600) if x.get(637) or kind == _BUSTED]
        if form == _ALL_LEGS and not legs:
            if kind in _FILLED:
                self._count("multi-leg report", "no leg prices")
            return
        if self._leg_forms.setdefault((message[49], message[37]), form) != form:
            return
        if form == _ONE_LEG:
            tags = message.__getitem__
            yield from self._instrument_events(
                message, kind, tags, symbol_in(tags, WHOLE), complex=True
            )
        for number, leg in enumerate(legs if form == _ALL_LEGS else (), 1):
            tags = _leg_tags(message, leg, number, kind)
            yield from self._instrument_events(
                message, kind, tags, symbol_in(tags, LEG), complex=True
            )

    def _instrument_events(
        self, message: Message, kind: str, tags: Tags, symbol: str | None, complex: bool = False
    ) -> Iterator[Event]:
        if symbol is None:
            return self._count("security type", message[167] or message[461])
        time = time_in(message[60] or message[122] or message[52])
        series = series_of(symbol)
        head = time, symbol, underlying_of(series.root, self._roots) if series else symbol
        if kind == _BUSTED:
            yield OwnBust(*head, _required(tags, 19, "ExecRefID"))
        elif kind == _CORRECTED:
            terms = _number(tags, 31, "LastPx", PLACES), _number(tags, 32, "LastQty")
            yield OwnCorrection(*head, _required(tags, 19, "ExecRefID"), *terms, tags(17) or None)
        elif kind in _ENDED:
            yield OrderCancel(*head, self._order_id(message))
        elif kind in _REPLACED:
            left = _number(tags, 151, "LeavesQty") if tags(151) else _left(tags)
            yield OwnReplace(*head, self._order_id(message), left, _limit(tags))
        else:
            yield self._order_or_fill(message, kind, tags, head, complex)
        return None

    def _order_or_fill(
        self, message: Message, kind: str, tags: Tags, head: tuple[int, str, str], complex: bool
    ) -> Event:
        account, venue = _account(message), venue_in(tags, head[1])
        side: Any = _SIDES.get(_required(tags, 54, "Side"))
        if side is None:
            raise ValueError(f"{tags(54)[:20]!r} is not a side (54) that buys or sells")
        owner = self._owners.get(account)
        if kind in _NEW:
            hidden = "0" in (tags(111), tags(1138)) or tags(1084) == "4" or tags(59) in ("3", "4")
            size, place = _number(tags, 38, "OrderQty"), None if venue == UNKNOWN_VENUE else venue
            order_id = self._order_id(message)
            return OwnOrder(
                *head, order_id, account, side, size, owner, _limit(tags), place, not hidden
            )
        capacity: Any = _CAPACITIES.get(tags(204))
        return OwnFill(
            *(*head, _required(tags, 17, "ExecID"), account, side),
            *(_number(tags, 31, "LastPx", PLACES), _number(tags, 32, "LastQty"), venue, owner),
            order_id=self._order_id(message) if message[37] or message[11] else None,
            trade_id=tags(1003) or tags(880) or None,
            capacity=capacity,
            complex=complex,
        )

    def _order_id(self, message: Message) -> str:
        """The order's first OrderID, since some venues give a new one with each replace."""
        known, sender = self._order_ids, message[49]
        own = "" if message[37].upper() == "NONE" else message[37]
        names = [(sender, tag, x) for tag, x in ((37, own), (11, message[11])) if x]
        if not names:
            raise ValueError("it has no OrderID (37) and no ClOrdID (11)")
        earlier = known.get(names[0]) or known.get((sender, 11, message[41]))
        first: str = earlier or names[0][2]
        for name in names:
            known[name] = first
        return first

    def _count(self, what: str, code: str) -> None:
        if len(self.unknown_codes) < limits.UNKNOWN_CODES or (what, code) in self.unknown_codes:
            self.unknown_codes[what, code[:30]] += 1


def _leg_tags(message: Message, leg: Mapping[int, str], number: int, kind: str) -> Tags:
    """A leg's own terms, under the tags of a whole report."""
    size = leg.get(1418, "")
    if not size and kind != _BUSTED:
        ratio = _SPELLING.scaled(leg.get(623, "1"), 0)
        size = str(ratio * _number(message.__getitem__, 32, "LastQty"))
    ids = {tag: f"{message[tag]}/{number}" for tag in (17, 19) if message[tag]}
    own = ids | {31: leg.get(637, ""), 32: size, 54: leg.get(624, ""), 1003: "", 880: ""}
    return lambda tag: own[tag] if tag in own else leg.get(tag, "") if tag in LEG else message[tag]


def _account(message: Message) -> str:
    parties = {each.get(452): each[448] for each in message.group(453, 448)}
    named = (message[1], *map(parties.get, _ACCOUNT_ROLES), message[109], message[56])
    if not (account := next(filter(None, named), None)):
        raise ValueError("it has no Account (1)")
    return account


def _required(tags: Tags, tag: int, name: str) -> str:
    if not tags(tag):
        raise ValueError(f"it has no {name} ({tag})")
    return tags(tag)


def _number(tags: Tags, tag: int, name: str, places: int = 0) -> int:
    text = _required(tags, tag, name)
    try:
        return _SPELLING.scaled(text, places)
    except ValueError as error:
        raise ValueError(f"{name} ({tag}): {error}") from None


def _left(tags: Tags) -> int:
    return _number(tags, 38, "OrderQty") - (_number(tags, 14, "CumQty") if tags(14) else 0)


def _limit(tags: Tags) -> int | None:
    # Market, stop and on-close orders have no limit, even if they carry a price.
    is_limited = tags(44) and tags(40) not in ("1", "3", "5")
    return (_number(tags, 44, "Price", PLACES) or None) if is_limited else None
