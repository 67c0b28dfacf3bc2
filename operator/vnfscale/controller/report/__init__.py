"""What users are told: statuses, Events, log lines and metrics."""
