"""The algorithms. Pure: no Kubernetes, no I/O, and the clock and seed are passed in."""
