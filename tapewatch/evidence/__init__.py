"""The ticks that an alert's page shows: which they are, keeping only those, and saying so."""
