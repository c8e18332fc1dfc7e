"""Decides what is published of the alerts on the firm's trades, and of all others."""

from collections.abc import Callable, Mapping

from msgspec.structs import replace

from processors.market import Market
from processors.rules.firm.matched_trades import MatchedTrade, matter_of, with_parties
from processors.rules.firm.parameters import OwnFillRules
from processors.rules.prints import print_key
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.record import Record


class Notices:
    """Adds the firm's part to each alert on its way out, or holds the alert back.

    The rules know nothing of this. It runs after an alert has been checked for doubts.
    """

    def __init__(self, market: Market, deals: Callable[[], Mapping[str, MatchedTrade]]) -> None:
        self._market, self._deals = market, deals
        self._doubted, market.report.vet = market.report.vet, self._vet
        market.report.hold_unchecked = self._hold_unchecked

    def release(self, deal: MatchedTrade) -> None:
        """Publishes what was held back, because the fill's print has not come in time."""
        held: list[Record] = [*deal.held_alerts, *deal.held_doubts]
        deal.waiting, deal.held_alerts, deal.held_doubts = False, [], []
        for record in held:
            self._market.report.measure(self._with_firms_part(record, deal))

    def withdraw_the_rest(self, deal: MatchedTrade) -> None:
        """Supersede the fill's alerts that its print, which came late, does not have."""
        for ground in sorted(deal.published.keys() - set(deal.taken_over)):
            if (alert := deal.published.pop(ground)).status == "open":
                line = f"Its print {deal.id} has come, and gives no such alert."
                ended = replace(alert, status="superseded", working=(*alert.working, line))
                self._market.report.measure(replace(ended, revision=alert.revision + 1))

    def _vet(self, alert: Alert, stale: bool) -> list[Record]:
        records = self._doubted(alert, stale)
        deal, subject = None, self._market.kind_of(alert).subject
        if (deals := self._deals()) and subject == "trade":
            deal = deals.get(print_key(alert.symbol, alert.figures.get("venue", ""), alert.ref))
        if deal is None or deal.time != alert.time:
            only_own = self._market.rules.section(OwnFillRules).only
            return [] if only_own and subject != "firm" else records
        if deal.gave_way:
            # The print carries on the stand-in's alerts, so only its published doubts end here.
            doubts = [each for each in records if isinstance(each, Doubt) and not deal.waiting]
            return [replace(each, ref=_fill_id(deal)) for each in doubts]
        if not deal.waiting:
            return [self._with_firms_part(record, deal) for record in records]
        deal.held_alerts += [each for each in records if isinstance(each, Alert)]
        deal.held_doubts += [each for each in records if isinstance(each, Doubt)]
        return []

    def _hold_unchecked(self, doubt: Doubt, venue: str) -> bool:
        """A stand-in counts as unchecked under its fill's id, and only if no print replaces it."""
        deal = self._deals().get(print_key(doubt.symbol, venue, doubt.ref))
        if deal is None or deal.printed:
            return False
        if deal.waiting:
            deal.held_doubts += [] if deal.gave_way else [doubt]
        elif not deal.gave_way:
            self._market.report.measure(self._with_firms_part(doubt, deal))
        return True

    def _with_firms_part(self, record: Record, deal: MatchedTrade) -> Record:
        if isinstance(record, Doubt):
            is_busted = all(party.busted_at for party in deal.parties) and record.status == "open"
            status = "superseded" if is_busted else record.status
            return replace(record, ref=deal.id if deal.printed else _fill_id(deal), status=status)
        assert isinstance(record, Alert)
        alert = with_parties(record, deal, self._market)
        ground = matter_of(record, self._market.kind_of(record))
        if deal.printed and (first := deal.published.get(ground)):
            alert = replace(alert, id=first.id, time=first.time, seq=first.seq)
            alert = deal.published[ground] = replace(alert, revision=first.revision + 1)
            deal.taken_over = sorted({*deal.taken_over, ground})
        elif not deal.printed:
            deal.published[ground] = alert
        return alert


def _fill_id(deal: MatchedTrade) -> str:
    return deal.id.partition(":")[2]
