"""Kubernetes I/O, and the pure builders of the objects that the operator owns."""
