"""From a snapshot to the core's input, and from a decision to the writes that are safe now. No I/O."""
