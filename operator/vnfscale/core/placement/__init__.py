"""Decides on which nodes the instances run. docs/placement.md has the rules."""
