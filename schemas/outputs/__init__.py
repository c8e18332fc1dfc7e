"""What the rules produce: results, the measures kept beside them, and dead letters."""
