"""Rulebooks: every threshold, window and table that the rules use, and how they are read."""
