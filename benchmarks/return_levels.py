"""Synthetic storms whose 100-year level is known, and how well `marginal` finds it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, stats
from truths import run_stages, write_registered

from msce_cli.base.arrays import Array

STORMS_A_YEAR = 60
ONE_BIN = {"direction_bins": 1, "season_bins": 1}
# (generator, each storm's season in radians) -> its direction, and the factor on its size
Covariates = Callable[[np.random.Generator, Array], tuple[Array, Array]]


def _alike(rng: np.random.Generator, season: Array) -> tuple[Array, Array]:
    return rng.uniform(0, 360, season.shape), np.ones(season.shape)


def _smooth(rng: np.random.Generator, season: Array) -> tuple[Array, Array]:
    direction = rng.vonmises(np.radians(240), 1, season.shape)
    return np.degrees(direction) % 360, (1 + 0.3 * np.cos(direction - np.radians(260))) * (1 + 0.25 * np.cos(season))


def _rare_sector(rng: np.random.Generator, season: Array, shared: bool = False) -> tuple[Array, Array]:
    """The other storms come from the west, or if the sector is `shared`, now and then from there too."""
    usual = _smooth(rng, season)[0] if shared else rng.uniform(180, 330, season.shape)
    rough = rng.random(season.shape) < 0.05
    return np.where(rough, rng.uniform(70, 110, season.shape), usual), np.where(rough, 2.0, 1.0)


class Truth(NamedTuple):
    law: object
    years: int
    covariates: Covariates = _alike

    @property
    def level(self) -> float:
        rng = np.random.default_rng(0)
        factor = self.covariates(rng, rng.uniform(0, 2 * np.pi, 400_000))[1]
        return optimize.brentq(lambda level: 100 * STORMS_A_YEAR * self.law.sf(level / factor).mean() - 1, 1, 100)

    def estimates(self, folder: Path, replicates: int, seed: int = 0, rounding: float = 0) -> Array:
        """(replicate, 3): the 100-year design level inside its interval. Each replicate is a site of a study."""
        rng, count = np.random.default_rng(seed), STORMS_A_YEAR * self.years
        days = (np.arange(count) + 0.5) * 365.25 / STORMS_A_YEAR
        season = np.broadcast_to(2 * np.pi * days[:, None, None] / 365.25, (count, 1, replicates))
        direction, factor = self.covariates(rng, season)
        value = factor * self.law.rvs(size=season.shape, random_state=rng)
        if rounding:
            value = rounding * np.round(value / rounding)
        write_registered(folder, np.arange(replicates), days, value=value, direction=direction)
        bins = ONE_BIN if self.covariates is _alike else {}
        run_stages(folder, ["marginal"], marginal=bins | {"years": self.years, "bootstraps": 10})
        fitted = xr.load_dataset(folder / "marginal.nc").sel(period=100).isel(quantity=0)
        lower, _, upper = fitted["return_level"].values.T
        return np.column_stack([lower, fitted["design_level"].values, upper])

    def scores(self, folder: Path, replicates: int) -> tuple[float, float, float]:
        """Coverage, median bias and median width, the last two as shares of the level."""
        lower, middle, upper = self.estimates(folder, replicates).T / self.level
        return ((lower <= 1) & (upper >= 1)).mean(), np.median(middle) - 1, np.median(upper - lower)


_pareto, _weibull = partial(Truth, stats.genpareto(-0.1, 2, 1.5)), partial(Truth, stats.weibull_min(2, scale=4))
TRUTHS = {
    "Pareto, 10 years": _pareto(10),
    "Pareto, 20 years": _pareto(20),
    "Weibull, 10 years": _weibull(10),
    "Weibull, 20 years": _weibull(20),
    "smooth direction and season, 20 years": _weibull(20, _smooth),
    "a rare rough sector, 10 years": _weibull(10, _rare_sector),
    "the same, with ordinary storms in it too": _weibull(10, partial(_rare_sector, shared=True)),
}


def shift_by_rounding(folder: Path, truth: Truth, sites: int, step: float) -> float:
    exact, rounded = (truth.estimates(folder, sites, rounding=each)[:, 1].mean() for each in (0, step))
    return rounded / exact - 1
