"""From rates and measurements to the instances that each profile should run."""
