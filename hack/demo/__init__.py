"""`make demo`: a day of traffic in a minute, on a real control plane with KWOK nodes."""
