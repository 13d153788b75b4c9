"""What follows from the draws of one series' tails: return values, and the Laplace level of a value."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import log_expit, logit

from msce_cli.base.arrays import Array
from msce_cli.margins import pareto
from msce_cli.margins.distribution import Margin, laplace_from_log_survival
from msce_cli.margins.kernels.rates import tail_rates
from msce_cli.margins.series import Tails

PROBABILITIES = np.array([0.025, 0.5, 0.975])
BISECTIONS = 28


class MarginDraws:
    """One series' margin under each of many draws of its tails."""

    def __init__(self, margin: Margin, tails: Tails, years: float) -> None:
        self.margin, self._events_a_year = margin, margin.counts / years
        self._shape, self._scale, self._threshold = tails.shape[:, None], tails.scale, tails.threshold
        self._rate, self._tails, self._years = tails.exceedances / years, tails, years

    def first(self, count: int) -> "MarginDraws":
        return MarginDraws(self.margin, Tails(*(each[:count] for each in self._tails)), self._years)

    def laplace_of(self, value: float) -> Array:
        """(draw, bin). Below a draw's threshold it is the empirical body, shifted in odds to meet the tail."""
        margin = self.margin
        weight = np.clip(self._rate / np.maximum(self._events_a_year, 1e-9), 1e-3, 0.99)
        excess = value - self._threshold
        log_survival = np.log(weight) + pareto.log_survival(np.maximum(excess, 0), self._shape, self._scale)
        for index in np.flatnonzero((excess < 0).any(axis=0)):
            part, below = margin.parts[index], excess[:, index] < 0
            central = logit(np.exp(part.log_survival(np.append(value, self._threshold[below, index]))))
            shifted = log_expit(central[0] - np.nan_to_num(central[1:], neginf=-700) + logit(weight[below, index]))
            log_survival[below, index] = 0 if value < part.smallest else shifted
        return laplace_from_log_survival(log_survival)

    def levels(self, periods: Array) -> Array:
        """(period, draw): the level exceeded once per period on average. NaN if events are rarer than that."""
        wanted = np.broadcast_to(1 / periods[:, None], (len(periods), len(self._rate)))
        return self._solve(lambda levels: self.rate_above(levels) > wanted, wanted)

    def maxima(self, periods: Array) -> Array:
        """(period, PROBABILITIES): quantiles of the period's maximum, mixed over the draws."""

        def too_low(levels: Array) -> Array:
            never_exceeded = np.exp(-periods[:, None, None] * self.rate_above(levels[..., None]))
            return never_exceeded.mean(axis=-1) < PROBABILITIES

        return self._solve(too_low, -np.log(PROBABILITIES) / periods[:, None])

    def rate_above(self, levels: Array) -> Array:
        """Events per year above `levels`, whose last axis broadcasts against the draws'."""
        shape = np.broadcast_shapes(levels.shape, (len(self._rate),))
        rates = tail_rates((levels + np.zeros(shape)).reshape(-1, shape[-1]), *self._by_bin_and_draw).reshape(shape)
        # Short periods reach below the thresholds of the rough bins, into their empirical part.
        for index in np.flatnonzero(levels.min(initial=np.inf) < self._highest_thresholds):
            body = np.exp(self.margin.parts[index].log_survival(levels)) * self._events_a_year[index]
            rates += np.where(levels < self._threshold[:, index], np.maximum(body - self._rate[:, index], 0), 0)
        return rates

    @cached_property
    def _by_bin_and_draw(self) -> tuple[Array, ...]:
        return pareto.nonzero(self._shape[:, 0], 1e-7), *(
            each.T.copy() for each in (self._scale, self._threshold, self._rate)
        )

    @cached_property
    def _highest_thresholds(self) -> Array:
        return self._threshold.max(axis=0)

    def _solve(self, too_low: Callable[[Array], Array], rate: Array) -> Array:
        """By bisection, where `too_low` turns false. No fit exceeds the answer as often as half of `rate`."""
        log_chance = np.minimum(np.log(rate.min(initial=1) / 2 / self._rate.sum(axis=1, keepdims=True)), 0)
        highest = (self._threshold + pareto.excess_at(log_chance, self._shape, self._scale)).max()
        low, high = np.full(rate.shape, self.margin.values.min()), np.full(rate.shape, highest)
        # Above every threshold, where most answers lie, the bodies need not be looked up.
        reachable = too_low(above := np.full(rate.shape, self._threshold.max()))
        low = np.where(reachable, above, low)
        reachable = reachable if reachable.all() else too_low(low)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            below = too_low(middle)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(reachable, (low + high) / 2, np.nan)
