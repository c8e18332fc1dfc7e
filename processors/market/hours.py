"""The hours that one underlying's options keep, where they are not those of the whole market."""

import datetime as dt

from msgspec.structs import replace

from processors.market.calendar import Session
from processors.rulebook.base import Amendment, Rulebook
from processors.rulebook.market import OptionClasses, SessionRules
from schemas.events.reference import Instrument
from schemas.times import Time, at

_USUAL = OptionClasses(())


def with_class_hours(
    rulebook: Rulebook, underlying: str, instrument: Instrument | None = None
) -> Rulebook:
    """The rulebook with this underlying's hours as its `session`, or itself if they are the usual.

    An evening session starts the next trading day, so quotes, ids and deadlines all follow it.
    """
    stated = stated_hours(instrument) if instrument else _USUAL
    eras = rulebook.eras
    sessions = [_session_rules(era, underlying, stated) for era in eras]
    if all(session is era.session for session, era in zip(sessions, eras, strict=True)):
        return rulebook
    amendments = tuple(
        Amendment(each.since, each.rules.changed(session=session))
        for each, session in zip(rulebook.amendments, sessions[1:], strict=True)
    )
    return rulebook.changed(session=sessions[0], amendments=amendments)


def stated_hours(instrument: Instrument) -> OptionClasses:
    """Raises ValueError, naming the field, for an hour that is no time of day."""
    if not (instrument.options_close or instrument.options_open):
        return _USUAL
    hours = (_time_of_day(instrument, name) for name in ("options_close", "options_open"))
    return OptionClasses((instrument.underlying,), *hours)


def options_close(session: Session, hours: SessionRules) -> Time:
    """When options stop trading. On a half day they outlast the stock by as much as usual."""
    if hours.options_close == dt.time():
        return session.close
    return session.close + at(session.day, hours.options_close) - at(session.day, hours.close)


def _session_rules(era: Rulebook, underlying: str, stated: OptionClasses) -> SessionRules:
    listed = _USUAL
    for each in era.option_hours.classes:
        if underlying in each.underlyings:
            listed = each
    session = era.session
    if closes := stated.options_close or listed.options_close:
        session = replace(session, options_close=closes)
    # A session that opens in the morning moves no boundary between days.
    if (opens := stated.options_open or listed.options_open) and opens > session.close:
        session = replace(session, next_day_starts=opens)
    return session


def _time_of_day(instrument: Instrument, name: str) -> dt.time | None:
    if (text := getattr(instrument, name)) is None:
        return None
    try:
        return dt.time.strptime(text, "%H:%M:%S" if text.count(":") > 1 else "%H:%M")
    except ValueError:
        raise ValueError(f"{name}: {text!r} is not a time of day, such as 16:15") from None
