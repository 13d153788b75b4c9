"""The catalogue's rates and losses against synthetic storms whose truth is known. The truths owe nothing to msce."""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from truths import run_stages, write_registered

import msce_cli
from msce_cli.base.arrays import Array

SITES, STORMS_A_YEAR, YEARS = 8, 45, 40
KM = 100.0 * np.arange(SITES)
CORRELATION = np.exp(-np.abs(KM[:, None] - KM) / 500)
LIMIT_YEARS, LOSS_YEARS = (1, 6), 50

# From the storms' days to their values (storm, site), and their directions (storm, site) if they have any.
Truth = Callable[[Array, np.random.Generator], tuple[Array, Array | None]]


def _scores(count: int, rng: np.random.Generator) -> Array:
    return rng.standard_normal((count, SITES)) @ np.linalg.cholesky(CORRELATION).T


def _weibull(log_survival: Array) -> Array:
    return 3 * np.sqrt(-log_survival)


def gaussian(days: Array, rng: np.random.Generator) -> tuple[Array, None]:
    return _weibull(stats.norm.logsf(_scores(len(days), rng))), None


def direction_and_season(days: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The Gaussian field, rougher from the west and in winter. A storm's direction veers along the sites."""
    direction = (np.degrees(rng.vonmises(4.5, 0.7, (len(days), 1))) + rng.normal(KM / 20, 15, (len(days), SITES))) % 360
    roughness = (1 + 0.25 * np.cos(np.radians(direction - 270))) * (1 + 0.25 * np.cos(days / 58.13))[:, None]
    return gaussian(days, rng)[0] * roughness, direction


def moving_storms(days: Array, rng: np.random.Generator) -> tuple[Array, None]:
    """Each crosses the line of sites somewhere, with a size and a strength of its own."""
    shape = (len(days), 1)
    centre, radius = rng.uniform(-300, KM[-1] + 300, shape), rng.lognormal(np.log(300), 0.4, shape)
    footprint = 4 * rng.weibull(2, shape) * np.exp(-(((KM - centre) / radius) ** 2) / 2)
    return (1 + footprint) * rng.lognormal(0, 0.08, (len(days), SITES)), None


def student(days: Array, rng: np.random.Generator) -> tuple[Array, None]:
    """With 4 degrees of freedom: its dependence never fades."""
    field = _scores(len(days), rng) / np.sqrt(rng.chisquare(4, (len(days), 1)) / 4)
    return _weibull(np.log(stats.t.sf(field, 4))), None


def cyclones(days: Array, rng: np.random.Generator) -> tuple[Array, None]:
    """One storm in 120 is far stronger, and hits every site."""
    strength = 7 + 2 * rng.weibull(1.5, (len(days), 1))
    cyclone = strength * rng.lognormal(0, 0.08, (len(days), SITES))
    return np.where(rng.random((len(days), 1)) < 1 / 120, cyclone, gaussian(days, rng)[0] * 0.8), None


def wide_storms(days: Array, rng: np.random.Generator) -> tuple[Array, None]:
    """One storm in seven is wide, and a little stronger."""
    shared = 0.97 * rng.standard_normal((len(days), 1)) + np.sqrt(1 - 0.97**2) * rng.standard_normal((len(days), SITES))
    wide = 1.15 * _weibull(stats.norm.logsf(shared))
    return np.where(rng.random((len(days), 1)) < 1 / 7, wide, gaussian(days, rng)[0]), None


TRUTHS: dict[str, Truth] = {
    each.__name__: each for each in (gaussian, direction_and_season, moving_storms, student, cyclones, wide_storms)
}


class Known(NamedTuple):
    limits: Array  # (period, site): the true levels for LIMIT_YEARS
    rates: Array  # (period, count): at which at least 1, 2, … sites exceed them
    loss: float  # of one storm, once in LOSS_YEARS

    @property
    def damage_begins(self) -> float:
        return round(float(self.limits[0].mean()), 2)


@cache
def known(truth: Truth, storms: int) -> Known:
    rng = np.random.default_rng(0)
    value = truth(rng.uniform(0, 365.25, storms), rng)[0]
    limits = np.quantile(value, 1 - 1 / (STORMS_A_YEAR * np.array(LIMIT_YEARS)), axis=0)
    hits = np.array([(value > each).sum(axis=1) for each in limits])
    rates = STORMS_A_YEAR * np.array([(hits >= count).mean(axis=1) for count in range(1, SITES + 1)]).T
    found = Known(limits, rates, np.nan)
    losses = np.maximum(value - found.damage_begins, 0).sum(axis=1)
    return found._replace(loss=float(np.quantile(losses, 1 - 1 / (STORMS_A_YEAR * LOSS_YEARS))))


def write_record(folder: Path, truth: Truth, seed: int, years: int = YEARS) -> None:
    rng = np.random.default_rng([7, seed])
    days = np.sort(rng.uniform(0, 365.25 * years, rng.poisson(STORMS_A_YEAR * years)))
    value, direction = truth(days, rng)
    arrays = {"value": value[:, None]} | ({} if direction is None else {"direction": direction[:, None]})
    write_registered(folder, KM, days, {"sampling": "storms", "years": years}, **arrays)


class Ratios(NamedTuple):
    """Over the truth, by record. The last axis is the estimate, its lower and upper end, and the persistent figure."""

    rates: Array  # (record, period, count, 4)
    loss: Array  # (record, 4)


def against_truth(
    folder: Path, truth: Truth, records: int, storms: int = 50_000, resamples: int = 100, true_storms: int = 4_000_000
) -> Ratios:
    true, rates, losses = known(truth, true_storms), [], []
    for seed in range(records):
        write_record(folder, truth, seed)
        common = {"seed": seed, "catalogue": {"storms": storms}, "fit": {"resamples": resamples}}
        run_stages(folder, ("marginal", "catalogue"), **common)
        rates.append([_rates(folder, limits) for limits in true.limits])
        losses.append(_loss(folder, true.damage_begins))
    return Ratios(np.array(rates) / true.rates[..., None], np.array(losses) / true.loss)


def _rates(folder: Path, limits: Array) -> Array:
    counts, limit = xr.DataArray(np.arange(1, SITES + 1), dims="count"), xr.DataArray(limits, dims="location")
    storms = msce_cli.load_catalogue(folder / "catalogue.nc")
    return storms.rate(lambda value: (value > limit).sum(["quantity", "location"]) >= counts).to_dataarray().values.T


def _loss(folder: Path, begins: float) -> Array:
    storms = msce_cli.load_catalogue(folder / "catalogue.nc")
    level = storms.return_level(lambda value: (value - begins).clip(0).sum(["quantity", "location"]), LOSS_YEARS)
    return level.to_dataarray().values


def holds(ratios: Array) -> Array:
    return ((ratios[..., 1] <= 1) & (ratios[..., 2] >= 1)).mean(axis=0)


def above_both(ratios: Array) -> Array:
    """How often the truth lies above both the interval and the persistent figure."""
    return (ratios[..., 2:].max(axis=-1) < 1).mean(axis=0)


def run(scratch: Path, records: int = 20) -> None:
    from measure import report

    for name, truth in TRUTHS.items():
        found = against_truth(scratch / name, truth, records)
        print(f"  {name}, {records} records; at least 1 to {SITES} sites")
        for place, years in enumerate(LIMIT_YEARS):
            own = found.rates[:, place]
            report(f"  {years}-year limits: median over the truth", np.median(own[..., 0], axis=0).round(2))
            report("    persistent", np.median(own[..., 3], axis=0).round(2))
            report("    intervals that hold it", holds(own).round(2))
            report("    truth above interval and persistent", above_both(own).round(2))
        report(f"  {LOSS_YEARS}-year loss", f"{np.median(found.loss[:, 0]):.2f}; {holds(found.loss):.0%} hold it")


def false_alarms(scratch: Path, records: int = 20) -> None:
    """How often `risk` says that its rates disagree with a record that has no fault."""
    from measure import report

    for name in ("gaussian", "moving_storms"):
        alarms = 0
        for seed in range(records):
            write_record(scratch, TRUTHS[name], seed)
            sections = {"catalogue": {"storms": 50_000}, "risk": {"limits": {"A": {"return_period_years": 1}}}}
            run_stages(scratch, ("marginal", "risk"), seed=seed, **sections)
            findings = json.loads((scratch / "verdict.json").read_text())["findings"]
            alarms += any(finding["code"] == "record_disagrees" for finding in findings)
        report(name, f"{alarms} of {records} records get record_disagrees")
