"""What the cluster and the traffic sources say, put as the core's next change."""
