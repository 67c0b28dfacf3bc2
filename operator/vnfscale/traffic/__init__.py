"""The sources of traffic rates: Prometheus, recorded traces and synthetic traffic."""
