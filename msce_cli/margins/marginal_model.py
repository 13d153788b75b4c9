"""The fitted margins of every series."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array, marked
from msce_cli.margins.distribution import Margin
from msce_cli.margins.returns import MarginDraws
from msce_cli.margins.series import Series, Tails

At = tuple[int, int]  # quantity, location
Result = TypeVar("Result")
MANY_SERIES = 200


class TailArrays(NamedTuple):
    shape: Array  # (quantity, location, draw)
    scale: Array  # (quantity, location, draw, bin), as are the next two
    threshold: Array
    rate: Array

    def of(self, at: At, years: float) -> Tails:
        shape, scale, threshold, rate = (each[at].astype(float) for each in self)
        return Tails(shape, scale, threshold, rate * years)


@dataclass(frozen=True, eq=False)
class MarginalModel:
    values: Array  # (event, quantity, location)
    event_bin: Array  # the same
    storm_peak: Array | None  # the same: the events that return levels count. None for all
    bootstrap: TailArrays
    event_draws: TailArrays  # from the likelihood of all events
    storm_draws: TailArrays  # from that of the storm peaks
    own_shares: bool  # of exceedances, in thin bins
    penalty: Array  # (quantity, location)
    season_count: int
    years: float

    @cached_property
    def margins(self) -> dict[At, Margin]:
        """Of the series that were long enough to have one. They take events to the Laplace scale and back."""
        fitted = marked(np.isfinite(self.bootstrap.shape).all(axis=-1))
        return {at: Margin(self.series(at), self.bootstrap.of(at, self.years), self.own_shares) for at in fitted}

    def for_each(self, job: Callable[[At], Result], series: list[At]) -> Iterator[Result]:
        """Over the workers, where there are enough series to pay for them."""
        return workers.map_in_batches("margins", job, series) if len(series) > MANY_SERIES else map(job, series)

    def series(self, at: At, storms: bool = False, bin_count: int | None = None) -> Series:
        only = self.storm_peak[:, *at] if storms and self.storm_peak is not None else True
        bin_count = bin_count or self.bootstrap.scale.shape[-1]
        return Series(self.values[:, *at], self.event_bin[:, *at], bin_count, self.season_count, only)

    def draws(self, at: At) -> MarginDraws:
        """For the uncertainty of `margins`."""
        return MarginDraws(self.margins[at], self.event_draws.of(at, self.years), self.years)

    def storms(self, at: At) -> MarginDraws | None:
        """For return levels. None where the storms are too few."""
        tails = self.storm_draws.of(at, self.years)
        if np.isnan(tails.shape).any():
            return None
        return MarginDraws(Margin(self.series(at, storms=True), tails, self.own_shares), tails, self.years)

    def return_level(self, at: At, years: float) -> float:
        """NaN for a period that is shorter than the time between storms."""
        storms = self.storms(at)
        return float(np.median(storms.levels(np.array([years])))) if storms else np.nan

    def own_bin_count(self, at: At) -> int:
        """A series without a direction has its events in the first direction sector alone."""
        return self.season_count if self.margins[at].bins.max() < self.season_count else self.bootstrap.scale.shape[-1]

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


def by_series(results: Iterable[tuple[At, Mapping[str, Any]]], shape: tuple[int, ...]) -> dict[str, Array]:
    """Each of the series' results as one array (quantity, location, ...). Those without any are NaN."""
    arrays: dict[str, Array] = {}
    for at, result in results:
        for key, values in result.items():
            if key not in arrays:
                single = np.asarray(values).dtype == np.float32
                arrays[key] = np.full(shape + np.shape(values), np.nan, np.float32 if single else float)
            arrays[key][at] = values
    return arrays
