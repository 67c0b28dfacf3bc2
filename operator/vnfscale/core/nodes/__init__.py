"""Decides how many nodes an elastic pool has. docs/elastic.md explains the rules."""
