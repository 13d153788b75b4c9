"""Storms and their risk, against real networks and against synthetic fields with a known truth."""

from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats
from truths import run_stages, write_registered

from msce_cli.base.arrays import Array

TO_RISK = ("marginal", "transform", "risk")
NETWORKS = {"ndbc_pacific": ("hs", 0.9), "irish_wind": ("wind", 0.97)}
COUNTS = np.array([1, 3, 5, 10])
SITES, STORMS_A_YEAR = 8, 73


def network_counts(folder: Path, reference: Path, name: str, resamples: int = 1) -> tuple[Array, Array]:
    """The storms that hit at least COUNTS sites: in the catalogue with the record's gaps laid over it, and observed."""
    variable, probability = NETWORKS[name]
    run_stages(
        folder,
        ("register", *TO_RISK),
        sources={"s": {"format": "stations", "files": str(reference / f"networks/{name}.nc")}},
        quantities={"Q": {"source": "s", "value": variable}},
        register={"sampling": "storms"},
        fit={"resamples": resamples},
        risk={"limits": {"Q": {"probability": probability}}},
    )
    risk, record = (xr.load_dataset(folder / each) for each in ("risk.nc", "registered.nc"))
    seen = np.isfinite(record["value"].values[:, 0])
    masks = seen[np.random.default_rng(0).integers(len(seen), size=risk.sizes["sample"])]
    hits = ((risk["value"] > risk["limit"]).values[:, 0] & masks).sum(axis=1)
    observed = (record["value"] > risk["limit"]).values[:, 0].sum(axis=1)
    return risk["weight"].values @ (hits[:, None] >= COUNTS) * record.years, (observed[:, None] >= COUNTS).sum(axis=0)


def seasonal_field(days: Array, rng: np.random.Generator) -> Array:
    """(storm, site): a Gaussian field with Weibull margins, a third rougher in the winter half of the year."""
    km = 100.0 * np.arange(SITES)
    scores = rng.multivariate_normal(np.zeros(SITES), np.exp(-np.abs(km[:, None] - km) / 600), len(days))
    winter = np.cos(2 * np.pi * (days + 1) / 365.25) > 0
    return np.sqrt(-stats.norm.logsf(scores)) * np.where(winter, 4, 3)[:, None] * np.linspace(1, 1.5, SITES)


def against_truth(folder: Path, studies: int, years: int = 30, resamples: int = 100) -> tuple[Array, Array]:
    """For at least 1, 2 and half the sites: the median of rate over truth, and how often the interval holds it.

    The sites' limits are their true levels for 0.5 to 2 years.
    """
    value = seasonal_field(5.0 * np.arange(3_000_000), np.random.default_rng(0))
    periods = np.random.default_rng(1).permutation(np.geomspace(0.5, 2, SITES))
    limits = np.array(
        [np.quantile(each, 1 - 1 / (STORMS_A_YEAR * T)) for each, T in zip(value.T, periods, strict=True)]
    )
    counts = np.array([1, 2, SITES // 2])
    truth = STORMS_A_YEAR * ((value > limits).sum(axis=1)[:, None] >= counts).mean(axis=0)
    found = []
    for study in range(studies):
        days, own = 5.0 * np.arange(years * STORMS_A_YEAR), folder / str(study)
        write_registered(
            own, 100.0 * np.arange(SITES), days, value=seasonal_field(days, np.random.default_rng([4, study]))[:, None]
        )
        risk = {"limits": {"A": {"sites": dict(enumerate(limits.tolist()))}}}
        run_stages(own, TO_RISK, seed=study, fit={"resamples": resamples}, risk=risk)
        found.append(xr.load_dataset(own / "risk.nc")["rate"].sel(count=counts).values)
    estimate, lower, upper = np.moveaxis(found, -1, 0)
    return np.median(estimate / truth, axis=0), ((lower <= truth) & (truth <= upper)).mean(axis=0)


def lagging_level(folder: Path, seed: int, sampling: str, years: int = 20) -> float:
    """The 10-year level over the truth, at a site whose storms peak 12 hours after those of another."""
    rng, hours = np.random.default_rng([5, seed]), np.arange(0, years * STORMS_A_YEAR * 120, 3)
    storm = hours // 120
    scores = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], storm[-1] + 1)
    heights = 1 + 3 * np.sqrt(-stats.norm.logsf(scores))
    value = heights[storm] * np.exp(-(((hours % 120)[:, None] - np.array([54, 66])) ** 2) / (2 * 14**2))
    coords = {
        "time": np.datetime64("2000-01-01T00", "s") + 3600 * hours,
        "lon": ("site", [0.0, 3]),
        "lat": ("site", [55.0, 55]),
    }
    folder.mkdir(parents=True, exist_ok=True)
    xr.Dataset({"hs": (("time", "site"), value, {"units": "m"})}, coords).to_netcdf(folder / "sites.nc")
    run_stages(
        folder,
        ("register", "marginal"),
        sources={"s": {"format": "stations", "files": "sites.nc"}},
        quantities={"Hs": {"source": "s", "value": "hs"}},
        register={"sampling": sampling},
        marginal={"season_bins": 1, "bootstraps": 20},
    )
    level = xr.load_dataset(folder / "marginal.nc")["return_level"].sel(period=10).values[0, 1, 1]
    return float(level / (1 + 3 * np.sqrt(np.log(10 * STORMS_A_YEAR))))
