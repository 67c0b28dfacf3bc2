"""Sizes and places chains of network functions on Kubernetes."""
