"""The first step of a pass: from the cache and the readings to a snapshot of one pool."""
