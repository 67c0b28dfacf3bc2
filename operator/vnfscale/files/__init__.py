"""Reads a user's files: their bytes, their YAML, and the manifests and cluster dumps in them."""
