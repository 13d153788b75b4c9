"""The fitted margins of every series."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array, marked
from msce_cli.margins.distribution import Margin
from msce_cli.margins.returns import MarginDraws
from msce_cli.margins.series import Series, Tails

At = tuple[int, int]  # quantity, location


@dataclass(frozen=True, eq=False)
class MarginalModel:
    values: Array  # (event, quantity, location)
    event_bin: Array  # the same
    shape: Array  # (quantity, location, bootstrap)
    scale: Array  # (quantity, location, bootstrap, bin), as are the next two
    threshold: Array
    rate: Array
    penalty: Array  # (quantity, location)
    season_count: int
    years: float

    @cached_property
    def margins(self) -> dict[At, Margin]:
        """Of the series that were long enough to have one."""
        fitted = marked(np.isfinite(self.shape).all(axis=-1))
        return {at: Margin(self.series(at, self.scale.shape[-1]), self.bootstrap(at)) for at in fitted}

    def series(self, at: At, bin_count: int) -> Series:
        return Series(self.values[:, *at], self.event_bin[:, *at], bin_count, self.season_count)

    def bootstrap(self, at: At) -> Tails:
        return Tails(self.shape[at], self.scale[at], self.threshold[at], self.rate[at] * self.years)

    def draws(self, at: At) -> MarginDraws:
        return MarginDraws(self.margins[at], self.bootstrap(at), self.years)

    def bin_count(self, at: At) -> int:
        """A series without a direction has its events in the first direction sector alone."""
        return self.season_count if self.margins[at].bins.max() < self.season_count else self.scale.shape[-1]

    def laplace(self) -> Array:
        """Of the events themselves, (event, quantity, location)."""
        laplace = np.full(self.values.shape, np.nan)
        for at, margin in self.margins.items():
            laplace[np.isfinite(self.values[:, *at]), *at] = margin.to_laplace(margin.values, margin.bins)
        return laplace

    def lent_bins(self, events: Array, rng: np.random.Generator) -> Array:
        """The bins of `events`, (event, quantity, location). A series that missed one draws from its own season."""
        bins, missed = self.event_bin[events], np.isnan(self.values[events])
        for at in marked(missed.any(axis=0)):
            if margin := self.margins.get(at):
                for season in range(self.season_count):
                    lacking = missed[:, *at] & (self.event_bin[events, *at] % self.season_count == season)
                    own = margin.bins[margin.bins % self.season_count == season]
                    bins[lacking, *at] = rng.choice(own if len(own) else margin.bins, lacking.sum())
        return bins


def by_series(results: Mapping[At, Mapping[str, Any]], shape: tuple[int, ...]) -> dict[str, Array]:
    """Each of the series' results as one array (quantity, location, ...). Those without any are NaN."""
    arrays = {key: np.full(shape + np.shape(first), np.nan) for key, first in next(iter(results.values())).items()}
    for at, result in results.items():
        for key, values in result.items():
            arrays[key][at] = values
    return arrays
