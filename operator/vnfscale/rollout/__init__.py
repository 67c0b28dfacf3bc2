"""From a decision to the writes that are safe to make now. No I/O."""
