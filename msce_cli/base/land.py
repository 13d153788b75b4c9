"""The outlines of the land: Natural Earth's, at 1:50 million."""

from functools import cache
from importlib.resources import files

import numpy as np

from msce_cli.base import geo
from msce_cli.base.arrays import Array


@cache
def rings() -> list[tuple[Array, bool]]:
    """Each outline's (point, 2) longitudes and latitudes, and whether land lies inside it."""
    with files("msce_cli.base").joinpath("land.npz").open("rb") as file, np.load(file) as stored:
        points = stored["steps"].T.cumsum(axis=0) / 100
        return list(zip(np.split(points, stored["lengths"].cumsum()[:-1]), stored["is_land"], strict=True))


def km_inland(lon: float, lat: float) -> float:
    """To the nearest point of an outline; 0 at sea. Most lakes count as land."""
    if not _is_on_land(lon, lat):
        return 0.0
    coast = geo.unit_vectors(*_edges()[0].T)
    return float(geo.chord_to_km(np.linalg.norm(coast - geo.unit_vectors(lon, lat), axis=1).min()))


def _is_on_land(lon: float, lat: float) -> bool:
    """Whether a line due east crosses the outlines an odd number of times."""
    (lon_1, lat_1), (lon_2, lat_2) = (ends.T for ends in _edges())
    across = (lat_1 > lat) != (lat_2 > lat)
    share = (lat - lat_1[across]) / (lat_2[across] - lat_1[across])
    crossings = lon_1[across] + share * (lon_2[across] - lon_1[across])
    return bool(sum(np.count_nonzero(crossings > lon + turn) for turn in (-360, 0, 360)) % 2)


@cache
def _edges() -> tuple[Array, Array]:
    """The start and the end of every stretch of outline, each (edge, 2)."""
    outlines = [ring for ring, _ in rings()]
    return np.concatenate(outlines), np.concatenate([part for ring in outlines for part in (ring[1:], ring[:1])])
