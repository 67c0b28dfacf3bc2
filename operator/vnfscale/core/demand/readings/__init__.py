"""Turns Prometheus's readings, which can be wrong, late or capped, into what a pool is sized for.

`sized_rate` filters one chain's readings over time. `capped_rate` finds out whether a profile's pods limit
what the readings show, from their `load_samples` and with a `probe`. The operator and the replay call both,
and give the results to `decide`. There, the placement keeps what is not believed yet from harming others.
"""
