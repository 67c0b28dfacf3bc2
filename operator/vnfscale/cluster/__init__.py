"""Kubernetes I/O: the login, the client, the cache, the writers and the Lease."""
