"""Keeps `make test` short. What is marked slow runs in `make test-slow`, and CI runs both."""

import pytest


def slow_after(count, values):
    """Parameters, of which only the first `count` are not slow."""
    return [
        pytest.param(
            *(value if isinstance(value, tuple) else [value]), marks=[pytest.mark.slow] * (n >= count)
        )
        for n, value in enumerate(values)
    ]
