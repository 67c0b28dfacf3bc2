"""Reads the files that `plan` and `simulate` take in place of a cluster."""
