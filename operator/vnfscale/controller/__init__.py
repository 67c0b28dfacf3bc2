"""The operator: one loop per pool that observes, decides, plans the rollout, sends writes and reports."""
