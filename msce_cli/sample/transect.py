"""The data of the first example: a satellite's swath, a hindcast, and tables at five platforms."""

from typing import Any

import numpy as np
import xarray as xr

from msce_cli.base import geo
from msce_cli.base.arrays import Array, generator
from msce_cli.sample.encoding import ABOUT, FIRST_YEAR, SEED, Files, days_of, heading, packed, time_axis
from msce_cli.sample.weather import Weather

YEARS = 4
TRACK_START = (-19.6, 55.6)
TRACK_END = (-9.9, 62.4)
# Points of the transect, for a study without the satellite.
PLATFORMS = {"A": (-19.0, 56.0), "B": (-17.8, 57.2), "C": (-15.9, 57.6), "D": (-15.1, 59.3), "E": (-12.5, 60.6)}
SWATH = "swath/synthetic_swath_{}.nc"
HINDCAST = "hindcast/synthetic_hindcast_{}.nc"
PLATFORM = "platforms/synthetic_platform_{}.csv"
NAMES = [name.format(FIRST_YEAR + year) for name in (SWATH, HINDCAST) for year in range(YEARS)]
NAMES += map(PLATFORM.format, PLATFORMS)


def files() -> Files:
    weather, rng = Weather(YEARS, generator(SEED, "weather")), generator(SEED, "satellite")
    for year in range(FIRST_YEAR, FIRST_YEAR + YEARS):
        yield SWATH.format(year), _swath(weather, days_of(year), rng)
        yield HINDCAST.format(year), _hindcast(weather, days_of(year))
    for name, table in _platform_tables(weather).items():
        yield PLATFORM.format(name), table


def _swath(weather: Weather, days: Array, rng: np.random.Generator) -> xr.Dataset:
    """A pass near noon each day, five cells wide. Some run too far to one side, and rain hides some cells."""
    track_lon, track_lat = geo.great_circle(TRACK_END, TRACK_START, 32)
    hours = 24 * days + 12 + rng.uniform(-0.8, 0.8, len(days))
    across = 30 * (np.arange(5) - 2) + rng.normal(0, 45, (len(days), 1, 1))
    lon, lat = track_lon[:, None] + 0.0139 * across, track_lat[:, None] - 0.0055 * across
    wind = weather.wind(hours, lon, lat)
    wind += rng.normal(0, 0.6, wind.shape) + 1j * rng.normal(0, 0.6, wind.shape)
    wind[rng.random(wind.shape) < 0.02] = np.nan
    lon, lat, wind = (each.reshape(-1, 5) for each in (lon, lat, wind))
    return xr.Dataset(
        {
            "time": time_axis("row", (hours[:, None] + np.arange(32) * 4 / 3600).ravel()),
            "lon": packed("row cell", lon, 0.01, "degrees_east", "longitude"),
            "lat": packed("row cell", lat, 0.01, "degrees_north", "latitude"),
            "wind_speed": packed("row cell", np.abs(wind), 0.05, "m s-1", "wind_speed"),
            "wind_dir": packed("row cell", heading(wind), 1.0, "degree", "wind_to_direction"),
        },
        attrs=ABOUT | {"title": "Synthetic scatterometer swath"},
    )


def _hindcast(weather: Weather, days: Array) -> xr.Dataset:
    hours = np.arange(24 * days[0], 24 * (days[-1] + 1), 12.0)
    lon, lat = np.arange(-19.5, -9.9, 0.85), np.arange(55.8, 62.5, 0.55)
    cells = np.meshgrid(lon, lat)
    wind, waves = (field(hours, *(each[None] for each in cells)) for field in (weather.wind, weather.waves))
    dims = "time latitude longitude"
    coords: dict[str, Any] = {
        "time": time_axis("time", hours),
        "longitude": ("longitude", lon.round(2), {"units": "degrees_east"}),
        "latitude": ("latitude", lat.round(2), {"units": "degrees_north"}),
    }
    return xr.Dataset(
        {
            "x_wind": packed(dims, wind.real, 0.1, "m s-1", "eastward_wind"),
            "y_wind": packed(dims, wind.imag, 0.1, "m s-1", "northward_wind"),
            "hs": packed(dims, np.abs(waves), 0.02, "m", "sea_surface_wave_significant_height"),
            "thq": packed(dims, heading(-waves), 1.0, "degree", "sea_surface_wave_from_direction"),
        },
        coords,
        ABOUT | {"title": "Synthetic hindcast"},
    )


def _platform_tables(weather: Weather) -> dict[str, str]:
    times = np.arange(f"{FIRST_YEAR}", f"{FIRST_YEAR + YEARS}", np.timedelta64(6, "h"), dtype="datetime64[m]")
    lon, lat = np.array(list(PLATFORMS.values())).T
    wind, waves = (field(6.0 * np.arange(len(times)), lon[None], lat[None]) for field in (weather.wind, weather.waves))
    tables = {}
    for at, name in enumerate(PLATFORMS):
        columns = (times, np.abs(wind[:, at]), heading(-wind[:, at]), np.abs(waves[:, at]), heading(-waves[:, at]))
        rows = ("{},{:.1f},{:.0f},{:.2f},{:.0f}\n".format(*row) for row in zip(*columns, strict=True))
        head = f"# {ABOUT['source']}\n# LONGITUDE: {lon[at]}, LATITUDE: {lat[at]}\n"
        tables[name] = head + "time,wind (m/s),wind_from,hs (m),wave_from\n" + "".join(rows)
    return tables
