"""Fitting the margins of a whole record."""

from typing import Any

import numpy as np

from msce_cli.base import clusters, jit, workers
from msce_cli.base.arrays import Array, generator, interval, marked
from msce_cli.base.clusters import Blocks
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.config.schema import Marginal
from msce_cli.margins import returns
from msce_cli.margins.bins import FEWEST_BIN_EVENTS, Bins, sector_of, sector_starts, with_borrowed_directions
from msce_cli.margins.distribution import Margin
from msce_cli.margins.likelihood_draws import draw_tails, in_step_with
from msce_cli.margins.marginal_model import MANY_SERIES, At, TailArrays, by_series
from msce_cli.margins.record import Record
from msce_cli.margins.series import FEWEST_EXCEEDANCES, Resamples, Series, Tails

# Draws are ranked by how often they exceed the value that has this rank from the top.
SEVERE_RANK = 10
# A large study keeps fewer draws, and its bootstrap in single precision, or they would outweigh its data.
DRAWS, LARGE_STUDY_DRAWS = 400, 128


def fewest_events(settings: Marginal) -> int:
    return max(FEWEST_BIN_EVENTS, int(np.ceil(FEWEST_EXCEEDANCES / (1 - settings.threshold[1]) - 1e-6)))


class MarginFitter:
    def __init__(self, record: Record, settings: Marginal, years: float, seed: int) -> None:
        self.record, self.years, self.seed = record, years, seed
        self._seen = np.isfinite(record.values).sum(axis=0)
        self.too_short = self._seen < fewest_events(settings)
        self.without_tail = np.zeros(self.too_short.shape, dtype=bool)
        self.without_direction = self._seen - np.isfinite(record.directions + record.values).sum(axis=0)
        self.directed = self.without_direction < self._seen / 2
        sectors = settings.direction_bins if self.directed.any() else 1
        self.bins = Bins(sector_starts(sectors), sector_starts(settings.season_bins))
        self.event_bin = self.bins.of(self._directions(), record.seasons[:, None, None]).astype(np.int16)
        self._large = self._seen.size > MANY_SERIES
        self._draw_count = LARGE_STUDY_DRAWS if self._large else DRAWS
        self.middle = sum(settings.threshold) / 2
        rng = generator(seed, "bootstrap")
        self._threshold = settings.threshold
        self.clustered = np.zeros(self.too_short.shape, dtype=bool)
        self.storm_peak = np.isfinite(record.values)
        blocks = Blocks.singly(len(record.values))
        if record.seconds is not None:
            self._find_storms(record.seconds)
            blocks = Blocks.of_stretches(record.seconds) if self.clustered.any() else blocks
        own_seed, probabilities = int(rng.integers(2**63)), rng.uniform(*settings.threshold, settings.bootstraps)
        self.resamples = Resamples(own_seed, probabilities, blocks)
        self.periods = np.array(settings.return_periods, dtype=float)

    @property
    def bytes_needed(self) -> int:
        fits = len(self.resamples.probabilities) + self._draw_count * (1 + bool(self.clustered.any()))
        return 5 * self.record.values.nbytes + self._seen.size * fits * 3 * len(self.bins) * (4 if self._large else 8)

    def fit_all(self) -> dict[str, Array]:
        """The variables of marginal.nc."""
        every = marked(~self.too_short)
        jit.compile_kernels()
        done = workers.map_in_batches("marginal", self._fit, every)
        fits = by_series(zip(every, done, strict=True), self.too_short.shape)
        if not fits:
            self._check_tail(every[0], self.series(every[0]))
        self.without_tail = np.isnan(fits["penalty"]) & ~self.too_short
        if self.clustered.any():
            fits["storm_peak"] = self.storm_peak
        return fits | {
            "threshold_probability": self.resamples.probabilities,
            "value": self.record.values,
            "event_bin": self.event_bin,
            "direction_start": self.bins.direction_starts,
            "season_start": self.bins.season_starts,
        }

    def bins_of(self, at: At) -> Bins:
        return self.bins if self.directed[at] else self.bins.without_direction()

    def series(self, at: At, storms: bool = False) -> Series:
        counts, only = (
            (len(self.bins_of(at)), len(self.bins.season_starts)),
            self.storm_peak[:, *at] if storms else True,
        )
        return Series(self.record.values[:, *at], self.event_bin[:, *at], *counts, only)

    def _find_storms(self, seconds: Array) -> None:
        """Where a series' exceedances cluster, only its peaks count as storms."""
        by_time = np.argsort(seconds, kind="stable")
        for at in marked(~self.too_short):
            events = by_time[self.storm_peak[by_time, *at]]
            values, times = self.record.values[events, *at], seconds[events]
            if clusters.are_clustered(times[values > np.quantile(values, self.middle)], self.record.sampling):
                self.clustered[at], self.storm_peak[:, *at] = True, False
                self.storm_peak[events[clusters.peaks(times, values, clusters.STORM_GAP)], *at] = True

    def _directions(self) -> Array:
        record = self.record
        directions, seasons = (
            np.where(self.directed, record.directions, np.nan),
            sector_of(record.seasons, self.bins.season_starts),
        )
        for at in marked(self.directed & (self.without_direction > 0)):
            directions[:, *at] = with_borrowed_directions(directions[:, *at], record.values[:, *at], seasons)
        return directions

    def _check_tail(self, at: At, series: Series) -> None:
        label = self.record.labels.series(*at)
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
        try:
            self._check_tail(at, series)
        except MsceError:
            # A whole sea has cells under ice or on a mudflat, which nobody can list by hand.
            if self._large:
                return {}
            raise
        fit = series.fit(self.middle, self.resamples, generator(self.seed, "folds"))
        margin, rng = Margin(series, fit.tails), generator(self.seed, "tails", *at)
        bootstrap = returns.MarginDraws(margin, fit.tails, self.years)
        draws = storms = self._draws(series, margin, rng)
        severe = np.sort(series.values)[-SEVERE_RANK:][:1]
        rates = (each.rate_above(severe) for each in (returns.MarginDraws(margin, draws, self.years), bootstrap))
        order = in_step_with(next(rates), next(rates), rng)
        results = self._stored("", fit.tails, np.float32 if self._large else float) | self._stored(
            "draw_", Tails(*(each[order] for each in draws))
        )
        if self.clustered[at]:
            series = self.series(at, storms=True)
            storms = self._draws(series, margin, rng)
        if self.clustered.any():
            results |= self._stored("storm_", storms)
        levels = np.full((len(self.periods), 1), np.nan)
        if np.isfinite(storms.shape).all():
            levels = returns.MarginDraws(Margin(series, storms), storms, self.years).levels(self.periods)
        return results | {
            "return_value": bootstrap.maxima(self.periods),
            "return_level": np.column_stack([interval(levels.T)[0], np.median(levels, axis=1), interval(levels.T)[1]]),
            "penalty": fit.penalty,
            "cv_loss": fit.cv_loss,
            "widened_bins": sum(part.widened for part in margin.parts),
        }

    def _draws(self, series: Series, margin: Margin, rng: np.random.Generator) -> Tails:
        """Rounded as they will be stored, so that a later stage finds the same return levels."""
        tails = draw_tails(series, self._threshold, margin.parts[0].shape, self._draw_count, rng)
        return Tails(*(each.astype(np.float32).astype(float) for each in tails))

    def _stored(self, prefix: str, tails: Tails, kind: type = np.float32) -> dict[str, Array]:
        """Without a direction, every direction sector repeats the first, which holds all the events."""
        own = tails.scale.shape[1]
        scale, threshold = (np.tile(each, len(self.bins) // own) for each in (tails.scale, tails.threshold))
        rate = np.pad(tails.exceedances / self.years, ((0, 0), (0, len(self.bins) - own)))
        arrays = TailArrays(tails.shape, scale, threshold, rate)
        return {prefix + name: values.astype(kind) for name, values in arrays._asdict().items()}
