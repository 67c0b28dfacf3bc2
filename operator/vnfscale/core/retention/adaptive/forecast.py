"""Estimates of the next step's need, and of how far off each one tends to be.

All values are square roots of instance counts, where busy and quiet hours are about equally noisy.
"""

from fractions import Fraction

import numpy as np

from vnfscale.core.retention.adaptive.record import Memory

_SPANS = (1, 2, 4, 8, 32, 128)
"""Of the smoothed means, in steps."""
_WINDOWS = (4, 16, 64)
"""Of the rolling peaks, in steps."""
_WINDOW_ENDS = tuple(window - 1 for window in _WINDOWS)
_BASELINE = 2
"""The mean that the regression corrects."""
_LAGS = 2
_ERROR_SPAN = 128
_OUTLIER = 4
"""An error counts as no more than this many usual errors, so that one spike changes little."""
_LEAST_ERROR = 0.01
_FIT_SPAN = 2000
_FIT_EVERY = 8
_RIDGE = 5.0
_FEATURES = len(_SPANS) + _LAGS + 2
"""The last two are the seasons."""
_PENALTY = _RIDGE * np.eye(_FEATURES)

ESTIMATES = len(_SPANS) + len(_WINDOWS) + 1


class Season:
    """The mean forecast error at each phase of a period, such as each hour of the day."""

    def __init__(self, steps: Fraction, most_phases: int, cycles: int) -> None:
        self._steps = float(steps)
        phases = max(1, min(most_phases, int(steps)))
        self._fade = 1 - 1 / (cycles * max(1, self._steps / phases))
        self.sums, self.weights = np.zeros(phases), np.zeros(phases)

    def learn(self, step: int, residual: float) -> float:
        """Take in this step's residual, and return the one to expect at the next."""
        phase = self._phase(step)
        self.sums[phase] = self.sums.item(phase) * self._fade + residual
        self.weights[phase] = self.weights.item(phase) * self._fade + 1
        phase = self._phase(step + 1)
        return self.sums.item(phase) / (self.weights.item(phase) + 2)

    def _phase(self, step: int) -> int:
        return int((step + 0.5) * len(self.sums) / self._steps) % len(self.sums)


class Forecast:
    """Smoothed means, rolling peaks, and a regression on the means, the latest values and the clock."""

    def __init__(self, step_seconds: Fraction) -> None:
        self.outlook = np.zeros((2, ESTIMATES))
        self.estimates, self.errors = self.outlook
        self._age = np.zeros(1)
        self._hour = Season(3600 / step_seconds, most_phases=60, cycles=60)
        self._day = Season(86400 / step_seconds, most_phases=24, cycles=8)
        self._sample = np.zeros(_FEATURES + 1)
        """The features, and last the change that followed them."""
        self._moments = np.zeros((_FEATURES + 1, _FEATURES + 1))
        self._coefficients = np.zeros(_FEATURES)
        self._latest = np.zeros(_WINDOWS[-1])

    def memory(self) -> Memory:
        hour, day = self._hour, self._day
        return Memory(
            signed=(self.estimates, hour.sums, day.sums, self._sample, self._moments, self._coefficients),
            unsigned=(self.errors, self._age, hour.weights, day.weights, self._latest),
        )

    def check(self) -> None:
        """Raise ValueError if what a record put in memory would leave the regression without a solution."""
        moments = self._moments
        spectrum = np.linalg.eigvalsh(moments + moments.T)
        if spectrum[0] < -_RIDGE or np.abs(moments).max() > 2 * _FEATURES * _FIT_SPAN:
            raise ValueError("no samples have these moments")

    def rescale(self, factor: float) -> None:
        self.outlook *= factor
        self._latest *= factor

    def learn(self, step: int, value: float) -> None:
        """Take in one step's value. For ten numbers, Python floats are quicker than arrays."""
        if not self._age.item():
            self.estimates[:] = self._latest[:] = value
        self._age[0] = age = min(self._age.item() + 1, _FIT_SPAN)
        estimates, errors = self.outlook.tolist()

        residual = value - estimates[_BASELINE]
        usual = errors[_BASELINE] + _LEAST_ERROR
        self._fit(step, residual, usual)
        span = min(age, _ERROR_SPAN)
        for index, error in enumerate(errors):
            miss, most = abs(value - estimates[index]), _OUTLIER * (error + _LEAST_ERROR)
            errors[index] += ((miss if miss < most else most) - error) / span

        self._latest[1:] = self._latest[:-1]
        self._latest[0] = value
        means = [
            mean + (value - mean) / (span if span < age else age)
            for mean, span in zip(estimates, _SPANS, strict=False)
        ]
        baseline = means[_BASELINE]
        residual = max(-_OUTLIER * usual, min(residual, _OUTLIER * usual))
        features = self._sample[:-1]
        features[:] = [
            *[level - baseline for level in means + self._latest[1 : 1 + _LAGS].tolist()],
            self._hour.learn(step, residual),
            self._day.learn(step, residual),
        ]
        peaks = map(np.maximum.accumulate(self._latest).item, _WINDOW_ENDS)
        self.estimates[:] = [*means, *peaks, baseline + features.dot(self._coefficients)]
        self.errors[:] = errors

    def _fit(self, step: int, residual: float, usual: float) -> None:
        """Update the least-squares fit, in which old samples and outliers have less weight."""
        sample, moments = self._sample, self._moments
        sample[-1] = residual
        weight = 1 / (usual**2 + float(sample.dot(sample)) / _FEATURES)
        moments *= 1 - 1 / _FIT_SPAN
        moments += (sample * weight)[:, None].dot(sample[None])
        if step % _FIT_EVERY == 0:
            self._coefficients[:] = np.linalg.solve(moments[:-1, :-1] + _PENALTY, moments[:-1, -1])
