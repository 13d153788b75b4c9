"""Synthetic studies with a known truth, run as a user runs them. The truth is made with SciPy, not with msce."""

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
import yaml
from scipy import stats

import msce_cli
from msce_cli.base.arrays import Array

TO_SIMULATE = ("marginal", "transform", "fit", "simulate")
KM_PER_DEGREE = 111.195


def run_stages(folder: Path, stages: Sequence[str], **sections: object) -> None:
    (folder / "config.yaml").write_text(yaml.safe_dump({"output": "."} | sections))
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        for stage in stages:
            getattr(msce_cli, stage)(msce_cli.load_config(folder / "config.yaml"))


def write_registered(
    folder: Path, km: Array, days: Array, attrs: dict[str, object] | None = None, **arrays: Array
) -> None:
    """Sites along a meridian. The arrays are (event, quantity, location)."""
    coords = {
        "quantity": list("ABC"[: arrays["value"].shape[1]]),
        "lon": ("location", np.zeros(len(km))),
        "lat": ("location", 50 + km / KM_PER_DEGREE),
        "time": ("event", np.datetime64("2000-01-01", "s") + (86400 * days).astype("timedelta64[s]")),
    }
    folder.mkdir(parents=True, exist_ok=True)
    dims = ("event", "quantity", "location")
    variables = {name: (dims, each) for name, each in arrays.items()}
    xr.Dataset(variables, coords, attrs).to_netcdf(folder / "registered.nc")


@dataclass(frozen=True)
class GaussianField:
    """One quantity at sites 100 km apart, with Weibull margins that are rougher in storms from the west."""

    sites: int = 6
    reach_km: float = 400
    roughness: float = 1.3

    @property
    def km(self) -> Array:
        return 100.0 * np.arange(self.sites)

    def events(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Values (event, location), and directions (event,)."""
        correlation = np.exp(-np.abs(self.km[:, None] - self.km) / self.reach_km)
        scores, direction = (
            rng.multivariate_normal(np.zeros(self.sites), correlation, count),
            rng.uniform(0, 360, count),
        )
        return np.sqrt(-stats.norm.logsf(scores)) * np.where(direction >= 180, 3 * self.roughness, 3)[
            :, None
        ], direction

    def write(self, folder: Path, count: int, rng: np.random.Generator, hidden: Array | bool = False) -> None:
        value, direction = self.events(count, rng)
        value = np.where(hidden, np.nan, value)[:, None]
        write_registered(
            folder, self.km, 3.0 * np.arange(count), value=value, direction=direction[:, None, None] + 0 * value
        )


TWO_SECTORS = {"direction_bins": [0, 180], "season_bins": 1}
BRIEF_CHAINS = {"method": "joint", "sampler": "nuts", "chains": 2, "draws": 300}


def coverage(folder: Path, studies: int, fit: dict[str, object], events: int = 1500) -> float:
    """How often the 95% interval of a site's chance holds the truth, with the condition above about its 0.99 level."""
    field, level, limit, held = GaussianField(), 7.8, 7.5, []
    value = field.events(4_000_000, np.random.default_rng(0))[0]
    truth = (value[value[:, 0] > level, 1:] > limit).mean(axis=0)
    for study in range(studies):
        field.write(own := folder / str(study), events, np.random.default_rng([1, study]))
        simulate = {"above": {"value": level}, "limits": {"A": limit}}
        run_stages(own, TO_SIMULATE, seed=study, marginal=TWO_SECTORS, fit=fit, simulate=simulate)
        simulated = xr.load_dataset(own / "simulated.nc")
        lower, upper = (simulated[f"exceedance_probability_{end}"].values[0, 1:] for end in ("lower", "upper"))
        held.append((lower <= truth) & (truth <= upper))
    return float(np.mean(held))


def independent_sites(folder: Path, seed: int, fit: dict[str, object]) -> Array:
    """Twenty sites' chances of their 0.999 level, over the true 0.001, from 300 exceedances."""
    GaussianField(21, reach_km=1e-3, roughness=1).write(folder, 1200, np.random.default_rng([2, seed]))
    simulate = {"above": {"probability": 0.99}, "limits": {"A": {"probability": 0.999}}, "samples": 50000}
    run_stages(
        folder, TO_SIMULATE, seed=seed, marginal={"direction_bins": 1, "season_bins": 1}, fit=fit, simulate=simulate
    )
    return xr.load_dataset(folder / "simulated.nc")["exceedance_probability"].values[0, 1:] / 0.001


def hidden_in_runs(events: int, sites: int, rng: np.random.Generator, run: int = 25) -> Array:
    """(event, location): 30% of every site but the first."""
    starts = rng.integers(run, size=sites)
    hidden = (rng.random((events // run + 2, sites)) < 0.3)[
        (np.arange(events)[:, None] + starts) // run, np.arange(sites)
    ]
    return hidden & (np.arange(sites) > 0)


def count_with_gaps(folder: Path, value: Array, km: Array, seed: int) -> Array:
    """The mean and sd of the count of sites above their 0.97 level: with gaps in `value`, over without."""
    limits = {"A": {"sites": dict(enumerate(np.quantile(value, 0.97, axis=0).tolist()))}}
    moments = []
    for name, hidden in (("gaps", hidden_in_runs(*value.shape, np.random.default_rng([3, seed]))), ("whole", False)):
        write_registered(folder / name, km, 3.0 * np.arange(len(value)), value=np.where(hidden, np.nan, value)[:, None])
        simulate = {"above": {"probability": 0.97}, "limits": limits, "samples": 20000}
        run_stages(folder / name, TO_SIMULATE, fit={"method": "stagewise"}, simulate=simulate)
        chances = xr.load_dataset(folder / name / "simulated.nc")["count_probability"]
        mean = chances.values @ chances["count"].values
        moments.append([mean, np.sqrt(chances.values @ (chances["count"].values - mean) ** 2)])
    return np.divide(*moments)
