"""The Kubernetes scheduler's rules, shared by the live cluster and a dump of one. No I/O."""
