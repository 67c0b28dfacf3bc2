"""Keeps instances spread over topology domains, such as zones. docs/placement.md has the rules."""
