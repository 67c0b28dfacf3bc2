"""The operator: one loop per pool that observes, decides, builds, writes and reports."""
