"""The data of the example of a region: a hindcast of waves west of Scotland, with no values on land."""

import numpy as np
import xarray as xr
from matplotlib.path import Path

from msce_cli.base.arrays import Array, generator
from msce_cli.base.land import rings
from msce_cli.sample.encoding import ABOUT, FIRST_YEAR, SEED, Files, days_of, heading, packed, time_axis
from msce_cli.sample.weather import Weather

YEARS = 8
STEP_HOURS = 6
LON = np.arange(-16, -3.9, 0.5)
LAT = np.arange(55, 61.1, 0.3).round(1)
HINDCAST = "hindcast/synthetic_waves_{}.nc"
NAMES = [HINDCAST.format(FIRST_YEAR + year) for year in range(YEARS)]


def files() -> Files:
    weather, (lon, lat) = Weather(YEARS, generator(SEED, "region's weather")), np.meshgrid(LON, LAT)
    sea, dims = ~_on_land(lon, lat), "time latitude longitude"
    for year in range(FIRST_YEAR, FIRST_YEAR + YEARS):
        hours = np.arange(24 * days_of(year)[0], 24 * (days_of(year)[-1] + 1), float(STEP_HOURS))
        waves = np.full((len(hours), *sea.shape), np.nan, dtype=complex)
        waves[:, sea] = weather.waves(hours, lon[None, sea], lat[None, sea])
        fields = {
            "hs": packed(dims, np.abs(waves), 0.01, "m", "sea_surface_wave_significant_height"),
            "dir": packed(dims, heading(-waves), 1.0, "degree", "sea_surface_wave_from_direction"),
        }
        axes = {
            "longitude": ("longitude", LON, {"units": "degrees_east"}),
            "latitude": ("latitude", LAT, {"units": "degrees_north"}),
        }
        yield (
            HINDCAST.format(year),
            xr.Dataset(fields, {"time": time_axis("time", hours), **axes}, ABOUT | {"title": "Synthetic hindcast"}),
        )


def _on_land(lon: Array, lat: Array) -> Array:
    points = np.column_stack([lon.ravel(), lat.ravel()])
    near = (
        ring for ring, is_land in rings() if is_land and (np.abs(ring - points.mean(axis=0)).max(axis=1) < 10).any()
    )
    return np.any([Path(ring).contains_points(points) for ring in near], axis=0).reshape(lon.shape)
