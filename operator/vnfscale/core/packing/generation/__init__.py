"""Column generation, for pools with too many patterns to list.

A `search` has `pricing` propose patterns from a `catalogue`, keeps the best on a `menu` that prices them, and
ends with `rounding`.
"""
