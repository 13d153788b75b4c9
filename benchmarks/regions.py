"""A whole sea: a synthetic hindcast whose dependence is known, from its fields to its maps."""

import time
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from scipy import special, stats
from truths import KM_PER_DEGREE, run_stages

from msce_cli.base.arrays import Array

MIDDLE_LON, MIDDLE_LAT = -25.0, 45.0
# The correlation is exp(−distance / reach), along each axis.
REACH_EAST_KM, REACH_NORTH_KM = 900.0, 300.0


class Sea:
    """A Gaussian field on a grid of 1600 × 1000 km, with Weibull margins that depend on direction and season."""

    def __init__(self, columns: int, rows: int) -> None:
        self.east, self.north = np.linspace(-800, 800, columns), np.linspace(-500, 500, rows)
        self.lon = MIDDLE_LON + self.east / KM_PER_DEGREE / np.cos(np.radians(MIDDLE_LAT))
        self.lat = MIDDLE_LAT + self.north / KM_PER_DEGREE
        self.centre = rows // 2 * columns + columns // 2
        self._roots = [
            np.linalg.cholesky(np.exp(-np.abs(km[:, None] - km) / reach))
            for km, reach in ((self.north, REACH_NORTH_KM), (self.east, REACH_EAST_KM))
        ]

    def storms(self, days: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Heights and directions, (storm, row, column)."""
        scores = self._roots[0] @ rng.standard_normal((len(days), len(self.lat), len(self.lon))) @ self._roots[1].T
        direction = np.round(np.degrees(rng.vonmises(4.5, 0.5, (len(days), 1, 1))) + self.east / 40 + 0 * scores) % 360
        roughness = (1 + 0.2 * np.cos(np.radians(direction - 270))) * (1 + 0.2 * np.cos(days / 58.13))[:, None, None]
        return np.round(1 + 3.5 * roughness * np.sqrt(-special.log_ndtr(-scores)), 2), direction

    def write_registered(self, folder: Path, count: int, seed: int = 0, plain: bool = False) -> None:
        """`plain` margins have no directions and no seasons."""
        days, rng = 5.0 * np.arange(count), np.random.default_rng(seed)
        value, direction = self.storms(days, rng)
        if plain:
            value = 10 + self._roots[0] @ rng.standard_normal(value.shape) @ self._roots[1].T
        lon, lat = (each.ravel() for each in np.meshgrid(self.lon, self.lat))
        arrays = {"value": value} | ({} if plain else {"direction": direction})
        coords = {"quantity": ["Hs"], "lon": ("location", lon), "lat": ("location", lat)}
        coords["time"] = ("event", np.datetime64("1990-01-01", "s") + (86400 * days).astype("timedelta64[s]"))
        variables = {
            name: (("event", "quantity", "location"), each.reshape(count, 1, -1)) for name, each in arrays.items()
        }
        folder.mkdir(parents=True, exist_ok=True)
        dataset = xr.Dataset(variables | {"units": ("quantity", ["m"])}, coords, {"sampling": "storms"})
        dataset.to_netcdf(folder / "registered.nc")

    def write_hindcast(self, folder: Path, count: int, packed: bool) -> None:
        """Three-hourly, a file for each 73 storms. `packed` files hold compressed shorts, as archives' mostly do."""
        rng, shape = np.random.default_rng(0), np.exp(-(((np.arange(40) - 20) / 8) ** 2))[:, None, None]
        folder.mkdir(parents=True)
        for first in range(0, count, 73):
            numbers = np.arange(first, min(first + 73, count))
            peaks, directions = self.storms(5.0 * numbers, rng)
            with netCDF4.Dataset(folder / f"{first:05}.nc", "w") as file:
                for name, axis in (
                    ("time", 120 * first + 3 * np.arange(40 * len(numbers))),
                    ("lat", self.lat),
                    ("lon", self.lon),
                ):
                    file.createDimension(name, len(axis))
                    file.createVariable(name, "f8", name)[:] = axis
                file["time"].units = "hours since 1990-01-01"
                options = {"zlib": True, "complevel": 1, "chunksizes": (8, *peaks.shape[1:])} if packed else {}
                for name, field in (
                    ("hs", peaks[:, None] * shape + 0.5),
                    ("dir", (directions[:, None] + 20 * shape) % 360),
                ):
                    stored = file.createVariable(name, "i2" if packed else "f4", ("time", "lat", "lon"), **options)
                    stored.setncatts({"scale_factor": 0.002 if name == "hs" else 0.1} if packed else {})
                    stored[:] = field.reshape(-1, *peaks.shape[1:])


def read_fields(folder: Path) -> float:
    began = time.perf_counter()
    for path in folder.glob("*.nc"):
        with netCDF4.Dataset(path) as file:
            for name in ("hs", "dir"):
                file[name][:]
    return time.perf_counter() - began


def chi_errors(folder: Path, columns: int, rows: int, storms: int, seed: int) -> Array:
    """The mean absolute error of chi at 0.99, along the long axis through the condition and along the short one."""
    sea, level = Sea(columns, rows), {"probability": 0.99}
    sea.write_registered(folder, storms, seed, plain=True)
    run_stages(
        folder,
        ("marginal", "transform", "fit", "simulate"),
        marginal={"season_bins": 1, "bootstraps": 20},
        fit={"method": "stagewise", "condition": {"location": sea.centre}, "resamples": 40},
        simulate={"above": level, "limits": {"Hs": level}},
    )
    chi = xr.load_dataset(folder / "simulated.nc")["exceedance_probability"].values.reshape(rows, columns)
    errors, low = [], [-stats.norm.ppf(0.99)] * 2
    for found, km, reach in (
        (chi[rows // 2], sea.east, REACH_EAST_KM),
        (chi[:, columns // 2], sea.north, REACH_NORTH_KM),
    ):
        correlations = np.delete(np.exp(-np.abs(km - km[len(km) // 2]) / reach), len(km) // 2)
        truth = [
            stats.multivariate_normal.cdf(low, cov=[[1, each], [each, 1]], abseps=1e-7) / 0.01 for each in correlations
        ]
        errors.append(np.abs(np.delete(found, len(km) // 2) - truth).mean())
    return np.array(errors)
