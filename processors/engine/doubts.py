"""No accusation from bad data: a finding that the input cannot support is a doubt.

A rule gives the reason in the figure `doubt`. Gaps in the feed are looked for here. A large error
is an alert in spite of its doubt, unless the figure `sound_at` names an instant of the trade's own
time stamp at which its price was no error at all.
"""

import msgspec

from processors.market import Market, Processor
from schemas.events.tape import NBBO
from schemas.outputs.doubts import REASONS, STALE_FEED, Doubt
from schemas.outputs.results import Alert
from schemas.record import Record
from schemas.times import DAY, Time, parse_time

_REMEMBERED = 40_000  # The rules remember no more of their own trades.
_REMEMBERED_FOR = 14 * DAY  # No rule remembers a trade for this long.

_TIME_FIGURES = (
    *("quote_time", "reference_time", "cause_time", "band_time", "halted_at"),
    *("window_start", "window_end"),
)


class _Doubted(msgspec.Struct, array_like=True):
    time: Time
    alerted: bool = False
    """Once it has been an alert it stays one, so that its readers hear how it ends."""
    reason: str = STALE_FEED

    @property
    def stale(self) -> bool:
        return self.reason == STALE_FEED


class _State(msgspec.Struct):
    doubted: dict[str, _Doubted] = msgspec.field(default_factory=dict)


class Doubts(Processor[_State]):
    """The rules keep their alerts as ever. Only what is published changes."""

    NAME = "doubts"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.report.vet = self._vet
        market.subscriptions.new_day.append(self._forget)

    def _vet(self, alert: Alert, stale: bool) -> list[Record]:
        entry = self.state.doubted.get(alert.id)
        if entry:
            stale = entry.stale
        else:  # Only a finding's first revision is tested against the gaps.
            stale = not alert.revision and (stale or self._rests_on_a_gap(alert))
        reason = STALE_FEED if stale else alert.figures.get("doubt", "")
        if entry is None and not reason:
            return [alert]
        entry = entry or self._remember(alert, reason)
        published = self._stated(alert, reason, entry) if reason else alert
        if published is None:
            return [_doubt(alert, entry.reason)]
        grew, entry.alerted = alert.revision and not entry.alerted, True
        confirmed = msgspec.structs.replace(_doubt(alert, entry.reason), status="confirmed")
        return [published, confirmed] if grew else [published]

    def _remember(self, alert: Alert, reason: str) -> _Doubted:
        doubted = self.state.doubted
        entry = doubted[alert.id] = _Doubted(alert.time, alert.revision > 0, reason)
        if len(doubted) > _REMEMBERED:
            del doubted[next(iter(doubted))]
        return entry

    def _stated(self, alert: Alert, reason: str, entry: _Doubted) -> Alert | None:
        """The alert with its doubt in words, or None if it is to be only a doubt."""
        rules, severity = self.market.rules_at(alert.time), alert.severity
        line = f"In doubt: {REASONS[reason]}."
        in_doubt = self.market.kind_of(alert).in_doubt
        is_large = "sound_at" not in alert.figures and in_doubt.is_large(alert, self.market)
        if is_large and (entry.alerted or alert.status == "open"):
            line += " The error is too large to wait."
        elif rules.doubts.as_alerts:
            severity = in_doubt.severity(alert, rules)
        elif not entry.alerted:
            return None
        figures = alert.figures | {"doubt": reason}
        working = (*alert.working, line)
        return msgspec.structs.replace(alert, severity=severity, working=working, figures=figures)

    def _rests_on_a_gap(self, alert: Alert) -> bool:
        market, figures = self.market, alert.figures
        if not market.gaps.spans:
            return False
        if figures.get("quote_venue") == NBBO and parse_time(figures["quote_time"]) == alert.time:
            return False  # The trade carried its own quote.
        times = [alert.time, *(parse_time(figures[n]) for n in _TIME_FIGURES if n in figures)]
        kind = market.kind_of(alert)
        times += kind.in_doubt.other_times(alert, market)
        return market.gaps.between(kind.rests_on, min(times), max(times))

    def _forget(self) -> None:
        oldest = self.market.session.start - _REMEMBERED_FOR
        self.state.doubted = {k: v for k, v in self.state.doubted.items() if v.time >= oldest}


def _doubt(alert: Alert, reason: str) -> Doubt:
    return Doubt(
        alert.id,
        alert.time,
        alert.underlying,
        alert.symbol,
        alert.kind,
        alert.ref,
        reason,
        alert.summary,
        alert.status,
        alert.revision,
    )
