"""Synthetic wind and waves: cyclones that cross a box of the North Atlantic, over a westerly background."""

import numpy as np

from msce_cli.base.arrays import Array

CENTRE_LON, CENTRE_LAT = -15.0, 59.0
KM_PER_DEGREE = 111.2
YEAR_HOURS = 365.25 * 24
STORMS_PER_YEAR = 150
# Waves answer to the wind of this many hours before, with these weights.
WAVE_MEMORY = ((0, 0.45), (6, 0.35), (14, 0.2))


def winter(hours: Array) -> Array:
    """1 in mid-January and −1 in mid-July, for hours since a new year."""
    return np.cos(2 * np.pi * (hours / YEAR_HOURS - 0.04))


class Weather:
    """Continuous in space and time, so that a swath and a grid can both sample it."""

    def __init__(self, years: int, rng: np.random.Generator) -> None:
        passing = np.sort(rng.uniform(-100, years * YEAR_HOURS + 100, 2 * STORMS_PER_YEAR * years))
        self._passing = passing[rng.random(len(passing)) < 0.5 + 0.2 * winter(passing)]
        count = len(self._passing)
        # Positions and velocities are complex: east + i·north, in km and km/h.
        self._velocity = rng.uniform(30, 60, count) * np.exp(1j * rng.normal(0.35, 0.35, count))
        self._nearest = 1j * rng.normal(250, 550, count)
        self._radius = rng.uniform(170, 380, count)
        self._peak = rng.gamma(9, 1.25, count) * (1 + 0.28 * winter(self._passing))
        # Eddies from 80 to 2500 km long, with most of their energy in the long ones.
        lengths = np.exp(rng.uniform(np.log(80), np.log(2500), (3, 60)))
        self._wavenumbers = 2 * np.pi / lengths * np.exp(2j * np.pi * rng.random(lengths.shape))
        self._frequencies = rng.normal(0, 1, lengths.shape) * 60 / lengths
        self._phases = rng.uniform(0, 2 * np.pi, lengths.shape)
        self._amplitudes = lengths**0.5 / np.sqrt((lengths / 2).sum(axis=1, keepdims=True))

    def wind(self, hours: float, lon: Array, lat: Array) -> Array:
        """u + i·v in m/s."""
        place = _place(lon, lat)
        gusts = self._eddies(0, hours, place) + 1j * self._eddies(1, hours, place)
        return self._storm_wind(hours, place) + (2.6 + 0.6 * winter(np.array(hours))) * gusts

    def waves(self, hours: float, lon: Array, lat: Array) -> Array:
        """Significant height in m, as the length of a vector that points where they go."""
        place = _place(lon, lat)
        winds = [(weight, self._storm_wind(hours - lag, place)) for lag, weight in WAVE_MEMORY[1:]]
        winds.append((WAVE_MEMORY[0][1], self.wind(hours, lon, lat)))
        sea = 0.105 * sum(weight * np.abs(wind) ** 1.45 for weight, wind in winds)
        swell = (1.7 + 0.6 * winter(np.array(hours))) * np.exp(0.3 * self._eddies(2, hours, place))
        heading = sum(weight * wind * np.abs(wind) for weight, wind in winds) + 12 * swell
        return np.hypot(sea, swell) * heading / np.abs(heading)

    def _eddies(self, field: int, hours: float, place: Array) -> Array:
        along = (place[..., None] * self._wavenumbers[field].conj()).real
        return np.cos(along + self._frequencies[field] * hours + self._phases[field]) @ self._amplitudes[field]

    def _storm_wind(self, hours: float, place: Array) -> Array:
        near = slice(*np.searchsorted(self._passing, [hours - 80, hours + 80]))
        centres = self._nearest[near] + self._velocity[near] * (hours - self._passing[near])
        offset = (place[..., None] - centres) / self._radius[near]
        # Anticlockwise, and strongest at one radius from the centre.
        wind = 2.5 + 1j + (1j * offset * self._peak[near] * np.exp(1 - np.abs(offset))).sum(axis=-1)
        # Storms that overlap do not add up without limit.
        return wind / np.hypot(1, np.abs(wind) / 38)


def _place(lon: Array, lat: Array) -> Array:
    return KM_PER_DEGREE * ((lon - CENTRE_LON) * np.cos(np.radians(lat)) + 1j * (lat - CENTRE_LAT))
