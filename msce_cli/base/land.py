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
    outlines = [ring for ring, _ in rings()]
    depth = sum(_encloses(ring, lon + turn, lat) for ring in outlines for turn in (-360, 0, 360))
    if depth % 2 == 0:
        return 0.0
    coast = geo.unit_vectors(*np.concatenate(outlines).T)
    return float(geo.chord_to_km(np.linalg.norm(coast - geo.unit_vectors(lon, lat), axis=1).min()))


def _encloses(ring: Array, lon: float, lat: float) -> bool:
    """Whether a line due east crosses the outline an odd number of times."""
    start, end = ring, np.roll(ring, -1, axis=0)
    across = (start[:, 1] > lat) != (end[:, 1] > lat)
    if not across.any():
        return False
    (lon_1, lat_1), (lon_2, lat_2) = start[across].T, end[across].T
    return bool(np.count_nonzero(lon_1 + (lat - lat_1) * (lon_2 - lon_1) / (lat_2 - lat_1) > lon) % 2)
