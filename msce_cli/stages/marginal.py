"""registered.nc to marginal.nc: each series' tail, its uncertainty and its return values."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from msce_cli import artefacts, console, variables
from msce_cli.arrays import Array, generator
from msce_cli.artefacts import REGISTERED
from msce_cli.batch import workers
from msce_cli.errors import MsceError, listing
from msce_cli.margins import coverage, pareto, returns
from msce_cli.margins.bins import FEWEST_BIN_EVENTS, Bins, sector_starts
from msce_cli.margins.distribution import RAREST, Margin
from msce_cli.margins.series import FEWEST_EXCEEDANCES, RELATIVE_PENALTIES, Resamples, Series
from msce_cli.stages.plan import Work
from msce_cli.stages.study import sampling_caveat, seasons_of, units_of
from msce_cli.text import counted, series_listing


@dataclass(frozen=True)
class _Job:
    """Fits one (quantity, location)."""

    values: Array
    event_bin: Array
    bins: list[list[Bins]]  # each series' own
    bin_count: int
    middle: float
    resamples: Resamples
    periods: Array
    years: float
    seed: int

    def series(self, at: tuple[int, int]) -> Series:
        return Series(self.values[:, *at], self.event_bin[:, *at], len(self.bins[at[0]][at[1]]))

    def __call__(self, at: tuple[int, int]) -> dict[str, Any]:
        series = self.series(at)
        fit = series.fit(self.middle, self.resamples, generator(self.seed, "folds"))
        shape, scale, threshold, exceedances = fit.tails
        margin = Margin(series.values, series.bins, shape, scale, threshold)
        rate = exceedances / self.years
        solver = returns.Returns(margin, self.years, shape, scale, threshold, rate)
        # Without a direction, every direction sector repeats the first, which holds all the events.
        repeats = self.bin_count // series.bin_count
        return {
            "shape": shape,
            "scale": np.tile(scale, repeats),
            "threshold": np.tile(threshold, repeats),
            "rate": np.pad(rate, ((0, 0), (0, self.bin_count - series.bin_count))),
            "return_value": solver.maxima(self.periods),
            "return_level": np.quantile(solver.levels(self.periods), returns.PROBABILITIES, axis=1).T,
            "penalty": fit.penalty,
            "cv_loss": fit.cv_loss,
            "widened_bins": sum(part.widened for part in margin.parts),
        }


def run(work: Work) -> None:
    settings, seed, registered = work.config.settings.marginal, work.config.settings.seed, work[REGISTERED]
    artefacts.require_finite(REGISTERED, work.folder, registered, "value")
    names, values = artefacts.quantity_names(registered), registered["value"].values.astype(float)
    fewest = max(FEWEST_BIN_EVENTS, int(np.ceil(FEWEST_EXCEEDANCES / (1 - settings.threshold[1]) - 1e-6)))
    if len(values) < fewest:
        raise MsceError(
            f"{work.folder / REGISTERED.file_name} has {counted(len(values), 'event')}, and marginal.threshold up to "
            f"{settings.threshold[1]:g} needs at least {fewest}, to leave {FEWEST_EXCEEDANCES} exceedances. "
            "Register a longer record, or lower the threshold."
        )
    directions, seasons = _covariates(work, names)
    directed = ~np.isnan(directions[0])
    bins = Bins(sector_starts(settings.direction_bins if directed.any() else 1), sector_starts(settings.season_bins))
    rng = generator(seed, "bootstrap")
    job = _Job(
        values,
        bins.of(directions, seasons[:, None, None]),
        [[bins if has else bins.without_direction() for has in row] for row in directed],
        len(bins),
        sum(settings.threshold) / 2,
        Resamples(int(rng.integers(2**63)), rng.uniform(*settings.threshold, settings.bootstraps)),
        np.array(settings.return_periods, dtype=float),
        settings.years or _years(work),
        seed,
    )
    every = [(quantity, location) for quantity in range(len(names)) for location in range(values.shape[2])]
    _check_tails(job, every, names)

    fits = []
    with console.progress("marginal", len(every)) as advance:
        for fit in workers.each(job, every):
            fits.append(fit)
            advance(1)
    results = {
        key: np.reshape([fit[key] for fit in fits], values.shape[1:] + np.shape(fits[0][key])) for key in fits[0]
    }
    results |= {
        "threshold_probability": job.resamples.probabilities,
        "value": values,
        "event_bin": job.event_bin,
    }
    results |= {"direction_start": bins.direction_starts, "season_start": bins.season_starts}
    coords = {
        "period": job.periods,
        "probability": returns.PROBABILITIES,
        "relative_penalty": RELATIVE_PENALTIES,
    }
    dataset = artefacts.build(
        variables.MARGINAL,
        results | {"units": units_of(registered)},
        artefacts.site_coords(registered, "time") | coords,
    )
    dataset.attrs = {"years": job.years, "comment": sampling_caveat(registered)}
    _warn(work, job, names, dataset)
    work.write(dataset)
    work.report(
        f"{counted(len(every), 'series', 'series')} of {len(values)} events over {job.years:.2f} years, "
        f"{counted(len(bins), 'bin')}, {counted(settings.bootstraps, 'bootstrap')}",
        *(_describe(dataset.isel(quantity=index)) for index in range(len(names))),
        dataset.attrs["comment"],
    )


def _covariates(work: Work, names: list[str]) -> tuple[Array, Array]:
    registered, path = work[REGISTERED], work.folder / REGISTERED.file_name
    directions = registered["direction"].values if "direction" in registered else registered["value"].values * np.nan
    patchy = np.argwhere(~np.isfinite(directions).all(axis=0) & ~np.isnan(directions).all(axis=0))
    if len(patchy):
        raise MsceError(
            f"{path}: {names[patchy[0, 0]]} at location {patchy[0, 1]} has a direction for some events only. "
            "Give it one for all of them, or for none."
        )
    return directions, seasons_of(work)


def _years(work: Work) -> float:
    years = work[REGISTERED].attrs.get("years")
    if years is None and (times := artefacts.event_seconds(work[REGISTERED])) is not None:
        years = coverage.years(coverage.spans_of(times))
    if not isinstance(years, int | float | np.number) or not 0 < years < np.inf:
        raise MsceError(
            f"{work.folder / REGISTERED.file_name} does not show how many years it covers: it has no times, or "
            "only gaps of over 60 days. Set marginal.years."
        )
    return float(years)


def _check_tails(job: _Job, every: list[tuple[int, int]], names: list[str]) -> None:
    for at in every:
        series, label = job.series(at), f"{names[at[0]]} at location {at[1]}"
        if np.ptp(series.values) == 0:
            raise MsceError(
                f"{label} is constant at {series.values[0]:g}, so it has no tail. Check its source, or leave it out."
            )
        count = len(series.excesses_at(np.array([job.middle]))[0].excess)
        if count < FEWEST_EXCEEDANCES:
            raise MsceError(
                f"{label} has {counted(count, 'exceedance')} at the probability {job.middle:g}, and "
                f"a fit needs at least "
                f"{FEWEST_EXCEEDANCES}. Its values may be capped or coarsely rounded. Lower marginal.threshold."
            )


def _warn(work: Work, job: _Job, names: list[str], dataset: xr.Dataset) -> None:
    for quantity, name in enumerate(names):
        thin: dict[str, list[int]] = {}
        empty: Counter[str] = Counter()
        for location, bins in enumerate(job.bins[quantity]):
            counts = np.bincount(job.event_bin[:, quantity, location], minlength=len(bins))
            for index in np.flatnonzero(counts < FEWEST_BIN_EVENTS).tolist():
                thin.setdefault(bins.label(index), []).append(location)
                empty[bins.label(index)] += counts[index] == 0
        if thin:
            described = (
                f"\n  {label}: location {listing(locations, 8)}"
                + (f" (empty at {empty[label]})" if empty[label] else "")
                for label, locations in thin.items()
            )
            work.warn(
                f"{name} has thin bins, of under {FEWEST_BIN_EVENTS} events, which borrow their threshold and body "
                f"from the pooled data:{''.join(described)}"
            )
    if (widened := dataset["widened_bins"].values > 0).any():
        work.warn(
            f"the fitted tail puts the largest values near or past its end point, so its last part is widened to "
            f"give them a tail probability of 1/({RAREST}n): {series_listing(names, widened)}."
        )
    if (bounded := np.abs(np.median(dataset["shape"], axis=-1)) > pareto.SHAPE_LIMIT - 1e-6).any():
        work.warn(
            f"the shape is at its limit of ±{pareto.SHAPE_LIMIT}, so distrust the return values of "
            f"{series_listing(names, bounded)}."
        )
    if np.isnan(dataset["return_level"]).any():
        work.warn("a return period is too short for the record's rate of events, so its values are NaN.")


def _describe(one: xr.Dataset) -> str:
    shapes = one["shape"].median("bootstrap").values
    text = f"{one['quantity'].item()}: shape {shapes.min():.2f} to {shapes.max():.2f}"
    for index, period in enumerate(one["period"].values):
        levels = one["return_level"].values[:, index, 1]
        text += f"; {period:g}-year level {levels.min():.1f} to {levels.max():.1f} {one['units'].item()}".rstrip()
    return text
