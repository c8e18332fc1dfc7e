"""The day's incidents. Each writes its own events and states what the filing makes of them.

An incident depends on its stock's market from a minute before its time to four minutes after,
and no two are nearer than that. Later steps, such as a request for review, depend on nothing.
"""

from collections.abc import Callable, Sequence
from functools import partial

from processors.market.calendar import Session
from schemas.times import MILLISECOND, MINUTE, SECOND, Time
from tapewatch.simulator.incidents import book, firm, linkage, odd_lots, options, today, underlying
from tapewatch.simulator.stage import Stage

_PROGRAMME: tuple[Callable[[Stage, Time], None], ...] = (
    options.catastrophic_purchase,
    odd_lots.unbundling,
    underlying.erroneous_quote,
    partial(linkage.trade_through, claims=(linkage.oversize, linkage.underfilled)),
    book.stale_order,
    options.obvious_sale_adjusted,
    odd_lots.specialist_position,
    underlying.erroneous_print,
    book.review_without_documents,
    options.no_bid_purchase,
    partial(linkage.trade_through, claims=(linkage.wrong_price, linkage.late)),
    odd_lots.late_print,
    options.obvious_purchase_busted,
    book.market_maker_lapse,
    odd_lots.spread_capture,
    options.referred_trade,
    partial(linkage.trade_through, claims=(linkage.not_cancelled, linkage.reject_late)),
    book.slow_malfunction,
    odd_lots.day_trading,
    options.obvious_purchase_asked_late,
    book.late_appeal,
    partial(linkage.trade_through, claims=(linkage.overfilled, linkage.reject_without_change)),
    odd_lots.not_aggregated,
    options.unfounded_request,
    underlying.erroneous_quote,
    book.unwinding,
    partial(linkage.trade_through, claims=(linkage.satisfied, linkage.reject_after_own_fill)),
    odd_lots.unprinted_sale,
    options.corrected_error,
    options.crossed_market,
    linkage.unfounded,
    options.catastrophic_purchase_unclaimed,
)
_TODAYS_PROGRAMME: tuple[Callable[[Stage, Time], None], ...] = (
    today.stock_trade_through,
    today.customers_error_adjusted,
    firm.layering,
    today.trades_in_a_halt,
    odd_lots.unbundling,
    firm.market_making,
    today.quote_gone_with_the_trade,
    today.sweep_below_the_band,
    today.catastrophic_purchase,
    firm.own_error,
    today.nullified_print,
    firm.spoofing,
    book.stale_order,
    today.unprotected_quotes,
    firm.self_trades,
    today.wide_reopening,
    firm.slicing,
    partial(options.crossed_market, through_is_excused=True),
    today.stock_trade_through,
    options.corrected_error,
    firm.short_sales,
    firm.fill_in_a_flash,
    today.trades_in_a_halt,
    options.unfounded_request,
    today.sweep_below_the_band,
)
_JITTER = 40 * SECOND


def plant(stages: Sequence[Stage], session: Session, todays_rules: bool = False) -> None:
    """Spread the programme evenly over the session, taking the stocks in turn."""
    first, last = session.open + 5 * MINUTE, session.close - 8 * MINUTE
    programme = _TODAYS_PROGRAMME if todays_rules else _PROGRAMME
    gap = (last - first) // (len(programme) - 1) // SECOND * SECOND
    for number, incident in enumerate(programme):
        stage = stages[number % len(stages)]
        jitter = stage.between(0, _JITTER // MILLISECOND) * MILLISECOND
        incident(stage, first + number * gap + jitter)
    if todays_rules:
        today.stray_print_after_hours(stages[0], session.close + 5 * MINUTE)
        firm.marking_the_close(stages[-1], session.close)
        for stage in stages:
            firm.closing_auction_buyer(stage, session.close)
            today.price_bands(stage)
    else:
        odd_lots.basis_price_after_sales(stages[0], session.close + MINUTE)
