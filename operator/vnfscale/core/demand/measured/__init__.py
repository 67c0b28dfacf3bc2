"""Learns what an instance can carry from the utilization of its pods. docs/measuring.md has the rules."""
