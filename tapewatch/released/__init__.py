"""Thin wrappers for released names whose job is gone. Only `infra.moved` leads here."""
