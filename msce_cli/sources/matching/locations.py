"""The study's locations, and which points lie near them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from msce_cli.base import geo
from msce_cli.base.arrays import Array

# Points are sought this many limits out, so that a refusal can say how near the nearest one was.
LOOK_BEYOND = 3


class Pairs(NamedTuple):
    location: Array
    point: Array
    km: Array


class Locations:
    def __init__(self, lon: Array, lat: Array, limit_km: Array | float, names: list[str] | None = None) -> None:
        self.names = names or [""] * len(lon)
        self.lon, self.lat = geo.wrap_longitude(lon), np.asarray(lat, dtype=float)
        self.limit_km = np.broadcast_to(limit_km, self.lon.shape)
        self.sought_km = LOOK_BEYOND * float(self.limit_km.max())
        vectors = geo.unit_vectors(self.lon, self.lat)
        self._tree = KDTree(vectors)
        self._middle = vectors[np.argmax(vectors @ vectors.mean(axis=0))]
        self._cap_chord = np.linalg.norm(vectors - self._middle, axis=1).max() + geo.km_to_chord(self.sought_km)

    def __len__(self) -> int:
        return len(self.lon)

    def only(self, location: int) -> "Locations":
        return Locations(self.lon[[location]], self.lat[[location]], self.limit_km[[location]], [self.names[location]])

    def label(self, location: int) -> str:
        return self.names[location] or f"location {location}"

    def describe(self, location: int) -> str:
        return f"{self.label(location)} (lon {self.lon[location]:.2f}, lat {self.lat[location]:.2f})"

    def in_band(self, lat: Array) -> Array:
        """A cheap first cut, on latitude alone."""
        margin = np.degrees(self.sought_km / geo.EARTH_RADIUS_KM)
        return (lat >= max(self.lat.min() - margin, -90.001)) & (lat <= min(self.lat.max() + margin, 90.001))

    def near(self, lon: Array, lat: Array, most: int | None = None) -> Pairs:
        """Every location and point within `sought_km` of each other, or the `most` nearest. Points are counted flat."""
        lon, lat = np.broadcast_arrays(lon, lat)
        close = self.in_band(lat) & (np.abs(lon) <= 720)
        vectors = geo.unit_vectors(lon[close], lat[close])
        in_cap = vectors @ self._middle >= 1 - self._cap_chord**2 / 2 - 1e-12
        if not in_cap.any():
            return Pairs(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0))
        points = KDTree(vectors[in_cap], balanced_tree=False)
        if most:
            chords, index = points.query(self._tree.data, most, distance_upper_bound=geo.km_to_chord(self.sought_km))
            location, rank = np.nonzero(np.isfinite(chords))
            point = np.flatnonzero(close)[in_cap][index[location, rank]]
            return Pairs(location, point, geo.chord_to_km(chords[location, rank]))
        found = self._tree.sparse_distance_matrix(points, geo.km_to_chord(self.sought_km), output_type="ndarray")
        return Pairs(found["i"], np.flatnonzero(close)[in_cap][found["j"]], geo.chord_to_km(found["v"]))


def first_of_each(groups: tuple[Array, ...], preferences: tuple[Array, ...]) -> Array:
    """The index of the most preferred (smallest) member of each group."""
    order = np.lexsort((*preferences[::-1], *groups[::-1]))
    starts = np.ones(len(order), dtype=bool)
    starts[1:] = np.any([np.diff(group[order]) != 0 for group in groups], axis=0)
    return order[starts]
