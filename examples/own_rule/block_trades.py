"""Raises an alert on each stock print of a block's size."""

from tapewatch.rules import STOCK_TRADES, AlertKind, Finding, Nbbo, Parameters, Rule, Trade, dollars


class BlockSizes(Parameters, frozen=True):
    least_shares: int = 10_000


class BlockTrades(Rule):
    NAME = "block_trades"
    VERSION = "1"
    PARAMETERS = BlockSizes
    NEEDS = (STOCK_TRADES,)
    KINDS = (
        AlertKind(
            "block_trade",
            title="Block trade",
            gist="The desk reviews each stock print of a block's size.",
            subject="trade",
            rests_on=(),  # No gap in the feed can make a print's own size false.
        ),
    )

    def judge_trade(self, trade: Trade, nbbo: Nbbo) -> Finding | None:
        least = self.parameters.least_shares
        if trade.size < least:
            return None
        return Finding(
            f"{trade.venue} printed a block of {trade.size:,} at {dollars(trade.price)}.",
            severity="low",
            working=[f"{trade.size:,} shares are at least the {least:,} of a block."],
        )
