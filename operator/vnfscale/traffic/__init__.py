"""The sources of traffic rates: Prometheus and recorded traces."""
