"""Conditions, Events and metrics, from what really happened. No I/O."""
