"""The prices of stock trades: clearly erroneous trades, price bands and halts."""
