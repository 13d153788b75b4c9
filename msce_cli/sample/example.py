"""The sample's files. `python -m msce_cli.sample.example DIR` writes the data alone."""

import sys
from collections.abc import Collection
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from msce_cli.artefacts import storage
from msce_cli.base import console, geo
from msce_cli.base.arrays import Array, generator
from msce_cli.base.errors import MsceError
from msce_cli.sample.weather import Weather

SEED = 2022
FIRST_YEAR, YEARS = 2015, 4
TRACK_START, TRACK_END = (-19.6, 55.6), (-9.9, 62.4)
# Points of the transect, for a study without the satellite.
PLATFORMS = {"A": (-19.0, 56.0), "B": (-17.8, 57.2), "C": (-15.9, 57.6), "D": (-15.1, 59.3), "E": (-12.5, 60.6)}
ABOUT = {"Conventions": "CF-1.10", "source": "Synthetic data made by msce. They describe no real sea."}
SWATH, HINDCAST = "swath/synthetic_swath_{}.nc", "hindcast/synthetic_hindcast_{}.nc"
PLATFORM = "platforms/synthetic_platform_{}.csv"


def write_study(folder: Path) -> None:
    """The config comes last, so data without one were left by an attempt that failed, and are completed."""
    config, data = folder / "config.yaml", folder / "sample_data"
    if config.exists():
        raise MsceError(f"{config} is already there, and would be overwritten. Choose another folder.")
    ours = {data / name.format(FIRST_YEAR + year) for name in (SWATH, HINDCAST) for year in range(YEARS)}
    ours |= {data / PLATFORM.format(name) for name in PLATFORMS}
    present = {path for path in data.rglob("[!.]*") if not path.is_dir()}
    if others := present - ours:
        raise MsceError(f"{data} is already there, with other files such as {min(others)}. Choose another folder.")
    for each in sorted({path.parent for path in ours}):
        storage.make_folder(each, "Choose another folder.")
    # Files appear only once they are whole, so none needs to be overwritten.
    write_data(data, keep=present)
    storage.write_bytes(config, files("msce_cli.sample").joinpath("config.yaml").read_bytes())
    console.result(f"init: wrote {config}, and synthetic data in {folder / 'sample_data'}\n  next: msce run {config}")


def write_data(folder: Path, keep: Collection[Path] = ()) -> None:
    weather, rng = Weather(YEARS, generator(SEED, "weather")), generator(SEED, "satellite")
    with console.progress("init", YEARS) as advance:
        for year in range(FIRST_YEAR, FIRST_YEAR + YEARS):
            first, last = (
                np.datetime64(f"{each}-01-01") - np.datetime64(f"{FIRST_YEAR}-01-01") for each in (year, year + 1)
            )
            days = np.arange(first.astype(int), last.astype(int))
            for name, dataset in {SWATH: _swath(weather, days, rng), HINDCAST: _hindcast(weather, days)}.items():
                if (path := folder / name.format(year)) not in keep:
                    _save(path, dataset)
            advance(1)
    for name, table in _platform_tables(weather).items():
        if (path := folder / PLATFORM.format(name)) not in keep:
            storage.write_bytes(path, table.encode())


def _packed(dims: str, values: Array, step: float, units: str, standard_name: str) -> xr.Variable:
    dtype = "int16" if np.nanmax(np.abs(values)) / step < 32000 else "int32"
    encoding = {"dtype": dtype, "scale_factor": step, "_FillValue": np.iinfo(dtype).min, "zlib": True, "shuffle": True}
    return xr.Variable(dims.split(), values, {"units": units, "standard_name": standard_name}, encoding)


def _time(dim: str, hours: Array) -> xr.Variable:
    attrs = {"units": f"seconds since {FIRST_YEAR}-01-01", "standard_name": "time"}
    return xr.Variable(dim, np.round(3600 * hours).astype(np.int32), attrs, {"zlib": True, "shuffle": True})


def _heading(vectors: Array) -> Array:
    return geo.wrap_direction(np.round(90 - np.degrees(np.angle(vectors))))


def _swath(weather: Weather, days: Array, rng: np.random.Generator) -> xr.Dataset:
    """A pass near noon each day, five cells wide. Some run too far to one side, and rain hides some cells."""
    track_lon, track_lat = geo.great_circle(TRACK_END, TRACK_START, 32)
    hours = 24 * days + 12 + rng.uniform(-0.8, 0.8, len(days))
    across = 30 * (np.arange(5) - 2) + rng.normal(0, 45, (len(days), 1, 1))
    lon, lat = track_lon[:, None] + 0.0139 * across, track_lat[:, None] - 0.0055 * across
    wind = np.array([weather.wind(*each) for each in zip(hours, lon, lat, strict=True)])
    wind += rng.normal(0, 0.6, wind.shape) + 1j * rng.normal(0, 0.6, wind.shape)
    wind[rng.random(wind.shape) < 0.02] = np.nan
    lon, lat, wind = (each.reshape(-1, 5) for each in (lon, lat, wind))
    return xr.Dataset(
        {
            "time": _time("row", (hours[:, None] + np.arange(32) * 4 / 3600).ravel()),
            "lon": _packed("row cell", lon, 0.01, "degrees_east", "longitude"),
            "lat": _packed("row cell", lat, 0.01, "degrees_north", "latitude"),
            "wind_speed": _packed("row cell", np.abs(wind), 0.05, "m s-1", "wind_speed"),
            "wind_dir": _packed("row cell", _heading(wind), 1.0, "degree", "wind_to_direction"),
        },
        attrs=ABOUT | {"title": "Synthetic scatterometer swath"},
    )


def _hindcast(weather: Weather, days: Array) -> xr.Dataset:
    hours = np.arange(24 * days[0], 24 * (days[-1] + 1), 12.0)
    lon, lat = np.arange(-19.5, -9.9, 0.85), np.arange(55.8, 62.5, 0.55)
    cells = np.meshgrid(lon, lat)
    wind, waves = (np.array([field(hour, *cells) for hour in hours]) for field in (weather.wind, weather.waves))
    dims = "time latitude longitude"
    coords: dict[str, Any] = {
        "time": _time("time", hours),
        "longitude": ("longitude", lon.round(2), {"units": "degrees_east"}),
        "latitude": ("latitude", lat.round(2), {"units": "degrees_north"}),
    }
    return xr.Dataset(
        {
            "x_wind": _packed(dims, wind.real, 0.1, "m s-1", "eastward_wind"),
            "y_wind": _packed(dims, wind.imag, 0.1, "m s-1", "northward_wind"),
            "hs": _packed(dims, np.abs(waves), 0.02, "m", "sea_surface_wave_significant_height"),
            "thq": _packed(dims, _heading(-waves), 1.0, "degree", "sea_surface_wave_from_direction"),
        },
        coords,
        ABOUT | {"title": "Synthetic hindcast"},
    )


def _platform_tables(weather: Weather) -> dict[str, str]:
    times = np.arange(f"{FIRST_YEAR}", f"{FIRST_YEAR + YEARS}", np.timedelta64(6, "h"), dtype="datetime64[m]")
    lon, lat = np.array(list(PLATFORMS.values())).T
    wind, waves = (
        np.array([field(6.0 * step, lon, lat) for step in range(len(times))]) for field in (weather.wind, weather.waves)
    )
    tables = {}
    for at, name in enumerate(PLATFORMS):
        columns = (times, np.abs(wind[:, at]), _heading(-wind[:, at]), np.abs(waves[:, at]), _heading(-waves[:, at]))
        rows = ("{},{:.1f},{:.0f},{:.2f},{:.0f}\n".format(*row) for row in zip(*columns, strict=True))
        head = f"# {ABOUT['source']}\n# LONGITUDE: {lon[at]}, LATITUDE: {lat[at]}\n"
        tables[name] = head + "time,wind (m/s),wind_from,hs (m),wave_from\n" + "".join(rows)
    return tables


def _save(path: Path, dataset: xr.Dataset) -> None:
    with storage.atomic_write(path) as temporary:
        dataset.to_netcdf(temporary, engine="netcdf4")


if __name__ == "__main__":
    write_data(Path(sys.argv[1]))
