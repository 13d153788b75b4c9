"""The map of the locations. Land is Natural Earth's at 1:50m, shipped in the package."""

from functools import cache
from importlib.resources import files

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from msce_cli.base import geo
from msce_cli.base.arrays import Array
from msce_cli.report.figures.style import INK, Material, colour, key, literal, panels

LAND, SEA, COAST = "#e6e0d2", "#f4f9fc", "#8a8577"
LEAST_MARGIN_DEGREES = 1.5
# Labels keep this share of the map's height apart.
LABEL_SPACING = 0.04


@cache
def _rings() -> list[tuple[Array, bool]]:
    with files("msce_cli.report.figures").joinpath("land.npz").open("rb") as file, np.load(file) as stored:
        points = stored["steps"].T.cumsum(axis=0) / 100
        return list(zip(np.split(points, stored["lengths"].cumsum()[:-1]), stored["is_land"], strict=True))


def locations(material: Material) -> Figure:
    lon, lat = material.validation["lon"].values, material.validation["lat"].values
    # Longitudes run on through 180°, around the locations' own middle.
    middle = float(geo.lon_lat(geo.unit_vectors(lon, lat).mean(axis=0))[0])
    lon = middle + geo.wrap_longitude(lon - middle)
    squeeze = max(np.cos(np.radians(np.abs(lat).mean())), 0.1)
    half = 0.7 * max(np.ptp(lat), np.ptp(lon) * squeeze / 1.3) + LEAST_MARGIN_DEGREES
    west, east = (lon.min() + lon.max()) / 2 + np.array([-1, 1]) * min(1.3 * half / squeeze, 190)
    south, north = np.clip((lat.min() + lat.max()) / 2 + np.array([-half, half]), -90, 90)

    figure, grid = panels(1, 1, (6.8, 5))
    axes = grid[0, 0]
    shown = [
        (ring + np.array([turn, 0]), is_land)
        for ring, is_land in _rings()
        for turn in (-360, 0, 360)
        if ring[:, 0].max() + turn > west and ring[:, 0].min() + turn < east
    ]
    fills = [LAND if is_land else SEA for _, is_land in shown]
    axes.add_collection(PolyCollection([ring for ring, _ in shown], facecolors=fills, edgecolors=COAST, linewidths=0.5))
    quantity, condition = material.variates.condition
    others = np.arange(len(lon)) != condition
    axes.plot(lon[others], lat[others], "o", color=INK, markersize=5 if len(lon) < 40 else 2.5)
    axes.plot(lon[condition], lat[condition], "s", color=colour(quantity), markersize=9, markeredgecolor=INK)
    labelled: list[complex] = []
    for location in material.by_distance:
        place = complex(lon[location] * squeeze / 1.5, lat[location])
        if all(abs(place - other) > LABEL_SPACING * 2 * half for other in labelled):
            labelled.append(place)
            axes.annotate(
                literal(material.study.labels.sites[location] or str(location)),
                (lon[location], lat[location]),
                (7, -11),
                textcoords="offset points",
            )
    axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / squeeze, facecolor=SEA)
    axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    axes.spines[:].set_visible(True)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{geo.wrap_longitude(value):g}".replace("-", "−")))
    square = {"marker": "s", "ls": "", "color": colour(quantity), "markersize": 8, "markeredgecolor": INK}
    key(
        figure,
        [
            (f"condition: {material.name(quantity)}", square),
            ("other locations", {"marker": "o", "ls": "", "color": INK}),
        ],
    )
    return figure
