"""The commands of `vnfscale`, one a module. Each imports its heavy parts only when it runs."""
