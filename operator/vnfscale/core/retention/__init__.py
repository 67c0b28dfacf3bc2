"""Decides how long idle instances are kept. docs/algorithms.md has the rules."""
