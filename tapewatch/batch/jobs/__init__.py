"""Replays a tape part by part, here or in other processes."""
