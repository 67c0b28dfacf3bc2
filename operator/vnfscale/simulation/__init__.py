"""Replays traffic through the algorithms and their baselines, without a cluster."""
