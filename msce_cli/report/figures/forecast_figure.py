"""The figures of forecast.nc: maps, or for a transect its profiles."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from msce_cli.artefacts.datasets import arrangement_of
from msce_cli.base import geo
from msce_cli.checks.by_distance import QUANTILES
from msce_cli.report.figures import maps, simulation_figure
from msce_cli.report.figures.plates import Plate
from msce_cli.report.figures.style import INK


def plates(forecast: xr.Dataset) -> list[Plate]:
    if arrangement_of(forecast) != "transect":
        return list(maps.of_the_forecast(forecast))
    reading = "Squares mark the given values, with bars of two sds. Chances have their 95% intervals."
    return [Plate("forecast", "Along the transect", reading, profiles, section="forecast_profiles")]


def profiles(forecast: xr.Dataset) -> Figure:
    """By distance from one end, since a given site may have others on both sides."""
    lon, lat = forecast["lon"].values, forecast["lat"].values
    far_end = int(geo.distances_from(0, lon, lat).argmax())
    near_end = int(geo.distances_from(far_end, lon, lat).argmax())
    km = geo.distances_from(near_end, lon, lat)
    along = forecast.assign_coords(distance_km=("location", km))
    figure = simulation_figure.fields(along.sel(probability=QUANTILES))
    for axes, value, sd in zip(figure.axes, forecast["given_value"].values, forecast["given_sd"].values, strict=False):
        given = np.isfinite(value)
        axes.errorbar(km[given], value[given], 2 * sd[given], fmt="s", color=INK, ms=7, fillstyle="none", lw=1)
    return figure
