"""Yearly rates on a grid of levels, for the parts of one series' storms: its sectors, or its months.

Rates are (case, part, level). Case 0 is the estimate, a mean over draws, and the other cases are single draws.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msce_cli.answers.design.site_record import Peaks
from msce_cli.base.arrays import Array, interval
from msce_cli.margins import pareto
from msce_cli.margins.margin import Margins
from msce_cli.margins.posterior import TailSampler
from msce_cli.margins.sample import Sample

GRID_POINTS = 256
# The grid ends at the level with this yearly rate, and begins at this share of a middling storm.
LEAST_RATE, LOWEST_SHARE = 1e-6, 0.1
# A part with fewer storms above the thresholds has no tail of its own.
FEWEST_IN_TAIL = 5
# The cautious tail rests on so many of a part's largest storms, and needs at least so many.
CAUTIOUS_STORMS, FEWEST_CAUTIOUS = 10, 3


@dataclass(frozen=True, eq=False)
class Grid:
    """Levels whose heights above `zero` have a constant ratio, so that a scaling is a shift."""

    margin: Margins  # of the one series, over all its parts
    zero: float
    draws: int

    @cached_property
    def heights(self) -> Array:
        sample = self.margin.sample
        highest = self.margin.level(np.array([LEAST_RATE])).item() - self.zero
        middling = np.nanmedian(sample.values[sample.values > self.zero]) - self.zero
        return np.geomspace(LOWEST_SHARE * middling, highest, GRID_POINTS)

    @property
    def levels(self) -> Array:
        return self.zero + self.heights

    @cached_property
    def whole(self) -> Array:
        """(case, level): the margin's own rates."""
        by_draw = self.margin.draw_rates(self.levels[None])[0].T
        return np.vstack([self.margin.rate(self.levels[None]), np.resize(by_draw, (self.draws, GRID_POINTS))])

    def level_of(self, rates: Array, periods: Array) -> Array:
        """(..., period): where `rates` (..., level) last fall to 1/T, with log rate linear in log height."""
        log_rates, wanted = np.log(np.maximum(rates, 1e-30)), -np.log(periods)
        falling = np.maximum.accumulate(log_rates[..., ::-1], axis=-1)[..., ::-1]
        before = np.clip((falling[..., None] >= wanted).sum(axis=-2) - 1, 0, GRID_POINTS - 2)
        first, second = (np.take_along_axis(falling, before + each, axis=-1) for each in (0, 1))
        share = np.clip((first - wanted) / np.maximum(first - second, 1e-12), 0, 1)
        return self.zero + self.heights[before] * (self.heights[1] / self.heights[0]) ** share


@dataclass(frozen=True, eq=False)
class PartTails:
    """A tail for each part, with a common shape, and scaled at every level to sum to the margin."""

    rates: Array  # (case, part, level)
    threshold: Array  # (part,): the median draw's

    @classmethod
    def fit(
        cls, grid: Grid, peaks: Peaks, part: Array, unit: Array, sampler: TailSampler, rng: np.random.Generator
    ) -> "PartTails":
        """`part` is (storm,). The parts' scales are drawn toward each other, each in its own `unit` (part,)."""
        parts = len(unit)
        sample = Sample(peaks.value[None], part[None], peaks.weight[None], parts).unrounded()
        relative = Sample((sample.values - grid.zero) / unit[part], sample.bins, sample.weights, parts)
        tails = sampler.draw(relative, rng).tails
        tails = tails._replace(scale=tails.scale * unit, threshold=grid.zero + tails.threshold * unit)
        shape, scale, threshold, rate = (each[0, ..., None] for each in tails)
        above = rate * np.exp(pareto.log_survival(np.maximum(grid.levels - threshold, 0), shape[:, None], scale))
        observed = sample.rates_above(grid.levels[None, :, None])[0].T
        own = above + np.maximum(observed - sample.rates_above(tails.threshold)[0, ..., None], 0)

        # Where a draw's tails have all ended, the shares are those of the mean; where all have, the last ones.
        mean = own.mean(axis=0)
        last = np.flatnonzero(mean.sum(axis=0) > 0)[-1]
        mean[:, last:] = mean[:, [last]]
        own = np.concatenate([mean[None], own]) + 1e-9 * mean
        return cls(own / own.sum(axis=1, keepdims=True) * grid.whole[:, None], np.median(threshold[..., 0], axis=0))


@dataclass(frozen=True, eq=False)
class PartLevels:
    """The levels of some parts, from their modelled rates and each storm's largest value in each."""

    grid: Grid
    rates: Array  # (case, part, level)
    largest: Array  # (storm, part); minus infinity where the storm never was in that part
    weight: Array  # (storm,)
    in_tail: Array  # (part,): how many storms peaked there above its threshold

    @cached_property
    def storms(self) -> Array:
        return np.isfinite(self.largest).sum(axis=0)

    @property
    def scarce(self) -> Array:
        return self.in_tail < FEWEST_IN_TAIL

    @cached_property
    def cautious_rates(self) -> Array:
        """(part, level): the estimate, raised for a part that has no tail of its own.

        Its largest m values get an exponential tail whose scale is uncertain: rate·(1 + excess / Σ excesses)^(−m).
        A part that has hardly any is taken to be like the calmest of the others.
        """
        rates, known = self.rates[0].copy(), self.storms > FEWEST_CAUTIOUS
        for part in np.flatnonzero(self.scarce & known):
            top = np.argsort(-self.largest[:, part])[: min(CAUTIOUS_STORMS + 1, self.storms[part])]
            excesses = self.largest[top[:-1], part] - self.largest[top[-1], part]
            beyond = np.maximum(self.grid.levels - self.largest[top[-1], part], 0)
            spread = max(excesses.sum(), 0.1 * self.grid.heights[0])
            rates[part] = np.maximum(rates[part], self.weight[top[:-1]].sum() * (1 + beyond / spread) ** -len(excesses))
        calmest = rates[known].min(axis=0) if known.any() else self.grid.whole[0]
        rates[~known] = np.maximum(rates[~known], calmest)
        return np.minimum(rates, self.grid.whole[0])

    def design_levels(self, periods: Array) -> Array:
        """(part, period). Where storms come less often than the period, the least of them serves."""
        least = np.where(np.isfinite(self.largest), self.largest, np.inf).min(axis=0)
        least = np.where(self.storms > 0, least, self.largest.max(axis=1).min())
        return np.maximum(self.grid.level_of(self.cautious_rates, periods), least[:, None])

    def statistics(self, periods: Array, overall: Array) -> Array:
        """(part, period, statistic), none of which passes the margin's own, `overall` (period, statistic)."""
        estimate = self.design_levels(periods)
        lower, upper = interval(self.grid.level_of(self.rates[1:], periods))
        upper = np.where(self.scarce[:, None], np.maximum(upper, overall[:, 0]), upper)
        found = np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)], axis=-1)
        return np.fmin(found, overall)

    def from_the_record(self, periods: Array) -> Array:
        """(part,): whether a level is a cautious one, and not the model's."""
        return self.scarce | (self.rates[0, :, 0] < 1 / periods.min())
