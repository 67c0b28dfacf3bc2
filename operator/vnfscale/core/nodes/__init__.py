"""Decides which nodes an elastic pool asks for, holds and empties. docs/elastic.md explains the rules."""
