"""Fitting the margins of a whole record."""

from typing import Any

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, marked
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.config.schema import Marginal
from msce_cli.margins import returns
from msce_cli.margins.bins import FEWEST_BIN_EVENTS, Bins, sector_of, sector_starts, with_borrowed_directions
from msce_cli.margins.distribution import Margin
from msce_cli.margins.marginal_model import At, by_series
from msce_cli.margins.record import Record
from msce_cli.margins.series import FEWEST_EXCEEDANCES, Resamples, Series


def fewest_events(settings: Marginal) -> int:
    return max(FEWEST_BIN_EVENTS, int(np.ceil(FEWEST_EXCEEDANCES / (1 - settings.threshold[1]) - 1e-6)))


class MarginFitter:
    def __init__(self, record: Record, settings: Marginal, years: float, seed: int) -> None:
        self.record, self.years, self.seed = record, years, seed
        self._seen = np.isfinite(record.values).sum(axis=0)
        self.too_short = self._seen < fewest_events(settings)
        self.without_direction = self._seen - np.isfinite(record.directions + record.values).sum(axis=0)
        self.directed = self.without_direction < self._seen / 2
        sectors = settings.direction_bins if self.directed.any() else 1
        self.bins = Bins(sector_starts(sectors), sector_starts(settings.season_bins))
        self.event_bin = self.bins.of(self._directions(), record.seasons[:, None, None])
        self.middle = sum(settings.threshold) / 2
        rng = generator(seed, "bootstrap")
        self.resamples = Resamples(int(rng.integers(2**63)), rng.uniform(*settings.threshold, settings.bootstraps))
        self.periods = np.array(settings.return_periods, dtype=float)

    def fit_all(self) -> dict[str, Array]:
        """The variables of marginal.nc."""
        every = marked(~self.too_short)
        for at in every:
            self._check_tail(at)
        done = workers.map_with_progress("marginal", self._fit, every)
        fits = by_series(dict(zip(every, done, strict=True)), self.too_short.shape)
        return fits | {
            "threshold_probability": self.resamples.probabilities,
            "value": self.record.values,
            "event_bin": self.event_bin,
            "direction_start": self.bins.direction_starts,
            "season_start": self.bins.season_starts,
        }

    def bins_of(self, at: At) -> Bins:
        return self.bins if self.directed[at] else self.bins.without_direction()

    def series(self, at: At) -> Series:
        return Series(
            self.record.values[:, *at], self.event_bin[:, *at], len(self.bins_of(at)), len(self.bins.season_starts)
        )

    def _directions(self) -> Array:
        record = self.record
        directions, seasons = (
            np.where(self.directed, record.directions, np.nan),
            sector_of(record.seasons, self.bins.season_starts),
        )
        for at in marked(self.directed & (self.without_direction > 0)):
            directions[:, *at] = with_borrowed_directions(directions[:, *at], record.values[:, *at], seasons)
        return directions

    def _check_tail(self, at: At) -> None:
        series, label = self.series(at), self.record.labels.series(*at)
        if np.ptp(series.values) == 0:
            raise MsceError(
                f"{label} is constant at {series.values[0]:g}, so it has no tail. Check its source, or leave it out."
            )
        count = len(series.excesses_at(np.array([self.middle]))[0].excess)
        if count < FEWEST_EXCEEDANCES:
            raise MsceError(
                f"{label} has {counted(count, 'exceedance')} at the probability {self.middle:g}, and a fit needs at "
                f"least {FEWEST_EXCEEDANCES}. Its values may be capped or coarsely rounded. Lower marginal.threshold."
            )

    def _fit(self, at: At) -> dict[str, Any]:
        series = self.series(at)
        fit = series.fit(self.middle, self.resamples, generator(self.seed, "folds"))
        shape, scale, threshold, exceedances = fit.tails
        margin = Margin(series, fit.tails)
        rate = exceedances / self.years
        solver = returns.MarginDraws(margin, fit.tails, self.years)
        # Without a direction, every direction sector repeats the first, which holds all the events.
        repeats = len(self.bins) // series.bin_count
        return {
            "shape": shape,
            "scale": np.tile(scale, repeats),
            "threshold": np.tile(threshold, repeats),
            "rate": np.pad(rate, ((0, 0), (0, len(self.bins) - series.bin_count))),
            "return_value": solver.maxima(self.periods),
            "return_level": np.quantile(solver.levels(self.periods), returns.PROBABILITIES, axis=1).T,
            "penalty": fit.penalty,
            "cv_loss": fit.cv_loss,
            "widened_bins": sum(part.widened for part in margin.parts),
        }
