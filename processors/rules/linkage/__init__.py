"""Linked markets: trade-throughs, and the Satisfaction Orders that follow them."""
