"""A firm's own orders and fills, and its conduct. An alert shows what was done, never intent."""
