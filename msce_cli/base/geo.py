"""Great-circle geometry on a sphere. Angles are in degrees."""

import numpy as np
from numpy.typing import ArrayLike

from msce_cli.base.arrays import Array

EARTH_RADIUS_KM = 6371.0


def wrap_longitude(lon: ArrayLike) -> Array:
    """Into [-180, 180), leaving values that are already there untouched."""
    lon = np.asarray(lon, dtype=float)
    return np.where((lon >= -180) & (lon < 180), lon, wrap_direction(lon + 180) - 180)


def wrap_direction(degrees: ArrayLike) -> Array:
    """Into [0, 360)."""
    wrapped = np.array(degrees, dtype=float)
    outside = np.signbit(wrapped) | (wrapped >= 360)
    # The remainder of a tiny negative number rounds to 360, hence twice.
    wrapped[outside] = wrapped[outside] % 360 % 360
    return wrapped


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> Array:
    """Points on the unit sphere, (..., 3), in which poles and the date line are not special."""
    east, north = np.radians(np.asarray(lon, dtype=float)), np.radians(np.asarray(lat, dtype=float))
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def lon_lat(vectors: Array) -> tuple[Array, Array]:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return wrap_longitude(np.degrees(np.arctan2(y, x))), np.degrees(np.arctan2(z, np.hypot(x, y)))


def chord_to_km(chord: Array) -> Array:
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def km_to_chord(km: float) -> float:
    return float(2 * np.sin(min(km / (2 * EARTH_RADIUS_KM), np.pi / 2)))


def distance_matrix(lon: ArrayLike, lat: ArrayLike) -> Array:
    points = unit_vectors(lon, lat)
    return chord_to_km(np.linalg.norm(points[:, None] - points[None], axis=-1))


def distances_from(location: int, lon: ArrayLike, lat: ArrayLike) -> Array:
    """One row of `distance_matrix`."""
    points = unit_vectors(lon, lat)
    return chord_to_km(np.linalg.norm(points[location] - points, axis=-1))


def nearest(points: Array, wanted: Array, rank: int = 1) -> tuple[Array, Array]:
    """For each of the unit vectors `wanted`, the km to the nearest of `points` or the next, and which that is."""
    from scipy.spatial import KDTree

    chords, index = KDTree(points).query(wanted, [rank])
    return np.where(np.isfinite(chords[:, 0]), chord_to_km(chords[:, 0]), np.inf), index[:, 0]


def spacing_km(lon: ArrayLike, lat: ArrayLike) -> Array:
    """From each location to the nearest other."""
    points = unit_vectors(lon, lat)
    return nearest(points, points, rank=2)[0]


def bearing(lon: Array, lat: Array, towards: Array) -> Array:
    """Clockwise from true north, of the vectors `towards` (..., 3) as seen at (lon, lat)."""
    east = (towards * unit_vectors(lon + 90, np.zeros_like(lat))).sum(axis=-1)
    north = (towards * unit_vectors(lon, lat + 90)).sum(axis=-1)
    return np.degrees(np.arctan2(east, north))


def great_circle(start: tuple[float, float], end: tuple[float, float], count: int) -> tuple[Array, Array]:
    """Longitudes and latitudes of equally spaced points between two (lon, lat), ends included."""
    first, last = unit_vectors(*start), unit_vectors(*end)
    sine = np.linalg.norm(np.cross(first, last))
    if count > 1 and sine < 1e-9:
        raise ValueError("the ends are the same point or opposite points, so no one great circle joins them")
    angle = np.arctan2(sine, first @ last)
    share = np.linspace(0, 1, count)[:, None]
    lon, lat = lon_lat(np.sin((1 - share) * angle) * first + np.sin(share * angle) * last)
    # The ends stay as typed, without rounding noise.
    lon[-1], lat[-1] = wrap_longitude(end[0]), end[1]
    lon[0], lat[0] = wrap_longitude(start[0]), start[1]
    return lon, lat
