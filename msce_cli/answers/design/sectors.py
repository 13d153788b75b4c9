"""Levels by direction. A storm that peaks in the west is also high in the north-west, and counts in both.

For each storm i that peaked in sector b above its threshold u_b, let r_is be its largest value in sector s over its
peak. Sector s is exceeded at the rate

    Σ_b mean_i rate_b(max(x / r_is, u_b)),

and by the storms below the thresholds as often as was observed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from msce_cli.answers.design.rate_curves import GRID_POINTS, Grid, PartLevels, PartTails
from msce_cli.answers.design.site_record import Peaks, storm_of_each
from msce_cli.base.arrays import Array
from msce_cli.margins.bins import sector_of
from msce_cli.margins.posterior import TailSampler

# In a sector's roughness, the whole record counts as so many storms.
POOLED_STORMS = 10


def largest_by_sector(values: Array, directions: Array, peaks: Peaks, starts: Array) -> Array:
    """(storm, sector), or minus infinity. A step without a direction takes the nearest in time, within its storm."""
    storm, known = storm_of_each(values, peaks), np.flatnonzero(np.isfinite(directions + values))
    steps = np.flatnonzero(np.isfinite(values))
    nearest = known[np.interp(steps, known, np.arange(len(known))).round().astype(int)]
    steps, nearest = (each[storm[steps] == storm[nearest]] for each in (steps, nearest))
    largest = np.full((len(peaks.step), len(starts)), -np.inf)
    np.maximum.at(largest, (storm[steps], sector_of(directions[nearest], starts)), values[steps].astype(float))
    return largest


def roughness(heights: Array, sector: Array, sectors: int) -> Array:
    """(sector,): the upper quartile of its n peaks' `heights` over that of all, to the power n / (n + POOLED_STORMS).

    Tails that shared a scale in other units would be too high in the calm sectors, and too low in the rough ones.
    """
    count, pooled = np.bincount(sector, minlength=sectors), np.quantile(heights, 0.75)
    own = np.array([np.quantile(heights[sector == each], 0.75) if count[each] else pooled for each in range(sectors)])
    return (own / pooled) ** (count / (count + POOLED_STORMS))


@dataclass(frozen=True, eq=False)
class Sectors:
    grid: Grid
    tails: PartTails
    largest: Array  # (storm, sector)
    weight: Array  # (storm,)

    @classmethod
    def fit(cls, grid: Grid, peaks: Peaks, largest: Array, sampler: TailSampler, rng: np.random.Generator) -> "Sectors":
        """Storms without any direction are taken to be like the others."""
        directed = np.isfinite(largest).any(axis=1)
        largest, weight = largest[directed], peaks.weight[directed] * peaks.weight.sum() / peaks.weight[directed].sum()
        own = Peaks(peaks.step[directed], largest.max(axis=1), weight)
        sector = largest.argmax(axis=1)
        unit = roughness(np.maximum(own.value - grid.zero, grid.heights[0]), sector, largest.shape[1])
        return cls(grid, PartTails.fit(grid, own, sector, unit, sampler, rng), largest, weight)

    @cached_property
    def levels(self) -> PartLevels:
        ordinary = ~self._in_tail
        observed = np.tensordot(self.weight[ordinary], self.largest[ordinary, :, None] > self.grid.levels, 1)
        rates = observed + sum(self._from_sector(sector) for sector in range(self.largest.shape[1]))
        in_tail = np.bincount(self._peak_sector, self._in_tail, self.largest.shape[1])
        return PartLevels(self.grid, rates, self.largest, self.weight, in_tail)

    def rate_of_any(self, levels: Array) -> float:
        """At which some sector exceeds its own of `levels` (sector,): Σ_b mean_i rate_b(min_s level_s / r_is)."""
        rate = self.weight[~self._in_tail] @ (self.largest[~self._in_tail] > levels).any(axis=1)
        for sector in range(len(levels)):
            ratios, shares = self._ratios(sector)
            needed = ((levels - self.grid.zero) / ratios).min(axis=1)
            log_rates = np.log(np.maximum(self._tail_rates(sector)[0], 1e-30))
            rate += shares @ np.exp(np.interp(np.log(needed), np.log(self.grid.heights), log_rates, right=-np.inf))
        return float(rate)

    def criteria(self, periods: Array) -> tuple[Array, Array]:
        """(sector, period): levels of one longer period, such that some sector is exceeded once per period.

        They may lie above the level for all directions. The longer periods (period,) come second.
        """

        def surplus(log_factor: float, period: float) -> float:
            levels = self.levels.design_levels(np.array([period * np.exp(log_factor)]))[:, 0]
            return self.rate_of_any(levels) * period - 1

        # Were the sectors never exceeded together, the factor would be their number.
        most, longer = np.log(2 * self.largest.shape[1]), periods.astype(float)
        for place, period in enumerate(periods.tolist()):
            if surplus(0, period) > 0:
                longer[place] *= np.exp(most if surplus(most, period) > 0 else brentq(surplus, 0, most, period, 1e-3))
        return self.levels.design_levels(longer), longer

    @cached_property
    def _peak_sector(self) -> Array:
        return self.largest.argmax(axis=1)

    @cached_property
    def _in_tail(self) -> Array:
        return self.largest.max(axis=1) > self.tails.threshold[self._peak_sector]

    def _ratios(self, sector: int) -> tuple[Array, Array]:
        """r (storm, sector) of the storms in a sector's tail, and their shares; or of one storm that stays there."""
        own = self._in_tail & (self._peak_sector == sector)
        if not own.any():
            return np.where(np.arange(self.largest.shape[1]) == sector, 1, 1e-12)[None], np.ones(1)
        heights = self.largest[own] - self.grid.zero
        ratios = np.maximum(heights / heights.max(axis=1, keepdims=True), 1e-12)
        return ratios, self.weight[own] / self.weight[own].sum()

    def _tail_rates(self, sector: int) -> Array:
        """(case, level): rate_b(max(x, u_b))."""
        rates = self.tails.rates[:, sector]
        place = np.interp(self.tails.threshold[sector], self.grid.levels, np.arange(GRID_POINTS))
        below, share = min(int(place), GRID_POINTS - 2), place % 1
        at_threshold = rates[:, [below]] * (1 - share) + rates[:, [below + 1]] * share
        return np.where(np.arange(GRID_POINTS) <= below, at_threshold, rates)

    def _from_sector(self, sector: int) -> Array:
        """(case, sector, level): one term of the sum. Dividing x by r shifts it along the grid."""
        ratios, shares = self._ratios(sector)
        shift, beyond = np.divmod(-np.log(ratios) / np.log(self.grid.heights[1] / self.grid.heights[0]), 1)
        shift, sectors = np.minimum(shift.astype(int), GRID_POINTS), np.arange(ratios.shape[1])
        by_shift = np.zeros((len(sectors), GRID_POINTS + 2))
        np.add.at(by_shift, (sectors, shift), shares[:, None] * (1 - beyond))
        np.add.at(by_shift, (sectors, shift + 1), shares[:, None] * beyond)
        apart = np.arange(GRID_POINTS)[:, None] - np.arange(GRID_POINTS)
        return np.tensordot(self._tail_rates(sector), by_shift[:, np.maximum(apart, 0)] * (apart >= 0), (1, 1))
