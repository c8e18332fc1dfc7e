"""Quotes and prints as columns. The rules see only the board in front of them."""
