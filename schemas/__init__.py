"""Events, results, prices, times and their wire formats."""
