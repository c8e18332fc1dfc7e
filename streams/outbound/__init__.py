"""The way out: transactions, readers of results, webhooks, and inserts into the store."""
