"""Read-only records of the cluster, and the snapshot of a pool that a pass works from. No I/O."""
