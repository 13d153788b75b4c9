"""Storms and their risk, against real networks; and how the sampling of storms bears on a site's level."""

from pathlib import Path
from typing import NamedTuple

import long_records
import numpy as np
import xarray as xr
from scipy import stats
from truths import run_stages

import msce_cli
from msce_cli.base.arrays import Array

NETWORKS = {"ndbc_pacific": ("hs", 0.9), "irish_wind": ("wind", 0.97)}
COUNTS = np.array([1, 3, 5, 10])
SITES, STORMS_A_YEAR = 8, 73
# In `from_fifths`, each site's limit is exceeded so often in the whole record.
EXCEEDED = 12


def sections_of(records: Path, name: str) -> dict[str, object]:
    if name not in NETWORKS:
        return long_records.sections_of(records, name)
    return {
        "sources": {"s": {"format": "stations", "files": str(records.parent / f"data/networks/{name}.nc")}},
        "quantities": {"Q": {"source": "s", "value": NETWORKS[name][0]}},
        "register": {"sampling": "storms"},
    }


def network_counts(folder: Path, records: Path, name: str, **sections: object) -> tuple[Array, Array]:
    """The storms that hit at least COUNTS sites: in the catalogue with the record's gaps laid over it, and observed."""
    risk = {"limits": {"Q": {"probability": NETWORKS[name][1]}}}
    run_stages(folder, ("register", "marginal", "risk"), risk=risk, **sections_of(records, name), **sections)
    found = xr.load_dataset(folder / "risk.nc").sel(count=COUNTS)
    return found["rate_with_gaps"].values * found.years, (found["rate_observed"].values * found.years).round()


class Counts(NamedTuple):
    """Of the storms in the whole record that hit 1, half and three quarters of the sites."""

    observed: Array  # (count,)
    modelled: Array  # (fifth, count, 4): the estimate, its lower and upper end, and the persistent figure

    @property
    def agrees(self) -> Array:
        """(fifth, count): whether the record's 95% Poisson interval meets ours."""
        fewest, most = np.nan_to_num(stats.gamma.ppf(0.025, self.observed)), stats.gamma.ppf(0.975, self.observed + 1)
        return (self.modelled[..., 1] <= most) & (self.modelled[..., 2] >= fewest)


def from_fifths(
    folder: Path, records: Path, name: str, fifths: int = 5, storms: int = 100_000, resamples: int = 100
) -> Counts:
    """Every fifth year is fitted. The whole record's gaps are laid over the catalogue."""
    folder.mkdir(parents=True, exist_ok=True)
    run_stages(folder, ["register"], **sections_of(records, name))
    record, rng = xr.load_dataset(folder / "registered.nc"), np.random.default_rng(0)
    value = record["value"].values[:, 0]
    limits = -np.sort(-value, axis=0)[EXCEEDED - 1 : EXCEEDED + 1].mean(axis=0)
    counts = np.ceil(np.array([1e-9, 0.5, 0.75]) * len(limits))

    def hits(storms: xr.DataArray) -> xr.DataArray:
        seen = np.isfinite(value)[rng.integers(len(value), size=len(storms))]
        return xr.DataArray(
            ((storms.values[:, 0] > limits) & seen).sum(axis=1)[:, None] >= counts, dims=("sample", "n")
        )

    modelled = []
    for events in long_records.interleaved(record, 5)[:fifths]:
        long_records.write_part(folder / "part", record, events)
        sizes = {"catalogue": {"storms": storms}, "fit": {"resamples": resamples}}
        run_stages(folder / "part", ("marginal", "catalogue"), **sizes)
        modelled.append(msce_cli.load_catalogue(folder / "part/catalogue.nc").rate(hits).to_dataarray().values.T)
    observed = ((value > limits).sum(axis=1)[:, None] >= counts).sum(axis=0)
    return Counts(observed, np.array(modelled) * record.attrs["years"])


def seasonal_field(days: Array, rng: np.random.Generator) -> Array:
    """(storm, site): a Gaussian field with Weibull margins, a third rougher in the winter half of the year."""
    km = 100.0 * np.arange(SITES)
    scores = rng.multivariate_normal(np.zeros(SITES), np.exp(-np.abs(km[:, None] - km) / 600), len(days))
    winter = np.cos(2 * np.pi * (days + 1) / 365.25) > 0
    return np.sqrt(-stats.norm.logsf(scores)) * np.where(winter, 4, 3)[:, None] * np.linspace(1, 1.5, SITES)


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
