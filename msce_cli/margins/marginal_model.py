"""The fitted margins of every series."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array, float_for, marked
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
    def margins(self) -> "Margins":
        return Margins(self)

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
        laplace: Array = np.full(self.values.shape, np.nan, float_for(self.values.size))
        series = list(self.margins)
        for at, own in zip(series, self.for_each(self._own_laplace, series), strict=True):
            laplace[np.isfinite(self.values[:, *at]), *at] = own
        return laplace

    def _own_laplace(self, at: At) -> Array:
        margin = self.margins[at]
        return margin.to_laplace(margin.values, margin.bins)

    def lent_bins(self, events: Array, rng: np.random.Generator) -> Array:
        """The bins of `events`, (event, quantity, location). A series that missed one draws from its own season."""
        bins, missed = self.event_bin[events], self._missed[events]
        for at in marked(missed.any(axis=0)):
            seen = self.event_bin[~self._missed[:, *at], *at]
            for season in range(self.season_count):
                lacking = missed[:, *at] & (bins[:, *at] % self.season_count == season)
                own = seen[seen % self.season_count == season]
                bins[lacking, *at] = rng.choice(own if len(own) else seen, lacking.sum())
        return bins

    @cached_property
    def _missed(self) -> Array:
        return np.isnan(self.values) & self.margins.fitted


class Margins(Mapping[At, Margin]):
    """Of the series that were long enough to have one. They take events to the Laplace scale and back.

    Each is made when it is asked for, and only some are kept: together they are many times the size of the data.
    """

    def __init__(self, model: MarginalModel) -> None:
        self._model, self._made = model, dict[At, Margin]()
        self.fitted: Array = np.asarray(np.isfinite(model.bootstrap.shape).all(axis=-1))

    def __getitem__(self, at: At) -> Margin:
        if at not in self._made:
            if at not in self:
                raise KeyError(at)
            if len(self._made) > MANY_SERIES:
                self._made.clear()
            model = self._model
            self._made[at] = Margin(model.series(at), model.bootstrap.of(at, model.years), model.own_shares)
        return self._made[at]

    def __contains__(self, at: Any) -> bool:
        return bool(self.fitted[at])

    def __iter__(self) -> Iterator[At]:
        return iter(marked(self.fitted))

    def __len__(self) -> int:
        return int(self.fitted.sum())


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
