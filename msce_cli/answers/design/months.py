"""Levels by calendar month: each month's is exceeded, by a storm that peaks in it, once per period."""

import numpy as np

from msce_cli.answers.design.rate_curves import Grid, PartLevels, PartTails
from msce_cli.answers.design.site_record import Peaks
from msce_cli.base.arrays import Array
from msce_cli.margins.posterior import TailSampler


def by_month(
    grid: Grid, peaks: Peaks, month: Array, unseen: Array, sampler: TailSampler, rng: np.random.Generator
) -> PartLevels:
    """`month` is (storm,). A month that is `unseen` (month,) may be the roughest, so it gets the whole year's rate."""
    tails = PartTails.fit(grid, peaks, month, np.ones(12), sampler, rng)
    rates = np.where(unseen[:, None], grid.whole[:, None], tails.rates)
    largest = np.where(month[:, None] == np.arange(12), peaks.value[:, None], -np.inf)
    in_tail = (largest > tails.threshold).sum(axis=0) * ~unseen
    return PartLevels(grid, rates, largest, peaks.weight, in_tail)
