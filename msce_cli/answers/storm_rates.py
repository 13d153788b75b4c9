"""Yearly rates and return levels of any function of a storm, from the catalogue's weights."""

from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, interval

# The distribution of a year's total is worked out at so many points, of which the last quarter only holds the tail.
TOTAL_POINTS = 2**14
# Totals past the last point wrap round to the first, damped by exp(−this).
DAMPING = 15.0


class Cases(NamedTuple):
    """A function's results (storm, ...) for each of the catalogue's three versions of a storm."""

    estimate: Array  # through the mean of the margins
    by_draw: Array  # through the margins of the storm's own draw
    persistent: Array


class Answer(NamedTuple):
    estimate: Array
    lower: Array
    upper: Array
    persistent: Array

    @classmethod
    def of(cls, estimate: Array, by_draw: Array, persistent: Array) -> "Answer":
        """A few draws can make the mean, which the interval is then extended to hold."""
        lower, upper = interval(by_draw)
        return cls(estimate, np.minimum(lower, estimate), np.maximum(upper, estimate), persistent)

    @property
    def statistics(self) -> Array:
        """(..., statistic)."""
        return np.stack(self[:3], axis=-1)


class StormWeights(NamedTuple):
    """Each is (storm,), and the weights are in storms a year."""

    weight: Array
    draw: Array  # ascending
    draw_weight: Array  # within its draw
    persistent_weight: Array

    @property
    def draws(self) -> list[slice]:
        edges = np.flatnonzero(np.diff(self.draw, prepend=-1, append=-1)).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def rate(self, cases: Cases) -> Answer:
        """Σ weight·f: the storms a year in which f is true, or the yearly sum of a number."""
        by_draw = [np.tensordot(self.draw_weight[rows], cases.by_draw[rows], 1) for rows in self.draws]
        persistent = np.tensordot(self.persistent_weight, cases.persistent, 1)
        return Answer.of(np.tensordot(self.weight, cases.estimate, 1), np.array(by_draw), persistent)

    def at_least(self, counts: Cases, largest: int) -> tuple[Answer, Array]:
        """(count,): the rates at which `counts` are at least 1, 2, … `largest`; and their Monte Carlo error."""

        def rates(own: Array, weight: Array) -> Array:
            return np.bincount(own, weight, largest + 1)[::-1].cumsum()[::-1][1:]

        by_draw = np.array([rates(counts.by_draw[rows], self.draw_weight[rows]) for rows in self.draws])
        parts = np.array([rates(counts.estimate[rows], self.weight[rows]) for rows in self.draws])
        answer = Answer.of(parts.sum(axis=0), by_draw, rates(counts.persistent, self.persistent_weight))
        # Where no simulated storm was so widespread, three of the rarest kind might have been.
        hit = self.weight[counts.estimate > 0]
        unseen = 3 * np.median(hit) if len(hit) else 3 * self.weight.min()
        upper = np.maximum.accumulate(np.maximum(answer.upper, answer.estimate + unseen)[::-1])[::-1]
        error = parts.std(axis=0) * np.sqrt(len(parts))
        return answer._replace(lower=np.minimum.accumulate(answer.lower), upper=upper), error

    def return_level(self, cases: Cases, years: Array) -> Answer:
        """(period,): what one storm's f exceeds once in so many `years`."""
        by_draw = [storm_level(cases.by_draw[rows], self.draw_weight[rows], years) for rows in self.draws]
        persistent = storm_level(cases.persistent, self.persistent_weight, years)
        return Answer.of(storm_level(cases.estimate, self.weight, years), np.array(by_draw), persistent)

    def annual_level(self, cases: Cases, years: Array) -> Answer:
        """(period,): what a year's total of f exceeds once in so many `years`. f must not be negative."""
        by_draw = [total_level(cases.by_draw[rows], self.draw_weight[rows], years) for rows in self.draws]
        persistent = total_level(cases.persistent, self.persistent_weight, years)
        return Answer.of(total_level(cases.estimate, self.weight, years), np.array(by_draw), persistent)


def storm_level(values: Array, weight: Array, years: Array) -> Array:
    """The least of the `values` that is exceeded at a rate of at most 1/T. For a T under one storm, the smallest."""
    descending = np.argsort(-values)
    place = np.searchsorted(weight[descending].cumsum(), 1 / years, "right")
    return values[descending[np.minimum(place, len(values) - 1)]]


def total_level(values: Array, weight: Array, years: Array) -> Array:
    """The level that a Poisson year's sum of `values` exceeds with the chance 1 − exp(−1/T), as a T-year storm comes.

    The sum is compound Poisson, with the transform exp(Σ weight·(exp(−s·value) − 1)), which an FFT inverts
    (Grübel and Hermesmeier, 1999).
    """
    of_one_storm, caps = storm_level(values, weight, np.array([years, 4 * years]))
    costly = values > 0
    # Each period has its own grid, since one that reaches a heavy tail's rare totals is too coarse for the common ones.
    totals = [_total_level(values[costly], weight[costly], *each) for each in zip(years, caps, strict=True)]
    return np.maximum(totals, of_one_storm)


def _total_level(values: Array, weight: Array, years: float, cap: float) -> float:
    """`cap` is the level of a storm some times rarer than `years`, and sets the grid's scale."""
    capped = np.minimum(values, cap)
    reach = weight @ capped + 6 * np.sqrt(weight @ capped**2) + 2 * cap
    if reach == 0:
        return 0.0
    step = reach / (0.75 * TOTAL_POINTS)
    # Each value is shared between its two nearest points, which keeps the mean.
    places = np.minimum(values, 1.1 * reach) / step
    points = places.astype(int)
    beyond = places - points
    rates = np.bincount(points, weight * (1 - beyond), TOTAL_POINTS)
    rates += np.bincount(points + 1, weight * beyond, TOTAL_POINTS)
    damping = np.exp(-DAMPING * np.arange(TOTAL_POINTS) / TOTAL_POINTS)
    chances = np.fft.irfft(np.exp(np.fft.rfft(rates * damping) - rates.sum())) / damping
    return float(step * np.searchsorted(np.maximum.accumulate(chances.cumsum()), np.exp(-1 / years)))
