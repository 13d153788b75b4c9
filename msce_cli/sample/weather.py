"""Synthetic wind and waves: cyclones that cross a box of the North Atlantic, over a westerly background."""

from collections.abc import Callable

import numpy as np

from msce_cli.base.arrays import Array

CENTRE_LON = -15.0
CENTRE_LAT = 59.0
KM_PER_DEGREE = 111.2
YEAR_HOURS = 365.25 * 24
STORMS_PER_YEAR = 150
SIMULATED_AT_ONCE = 100_000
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

    def wind(self, hours: Array, lon: Array, lat: Array) -> Array:
        """u + i·v in m/s. `hours` ascend. The positions' first axis is as long, or of length 1 where they stay put."""
        return _in_stretches(self._wind, hours, _place(lon, lat))

    def waves(self, hours: Array, lon: Array, lat: Array) -> Array:
        """Significant height in m, as the length of a vector that points where they go."""
        return _in_stretches(self._waves, hours, _place(lon, lat))

    def _wind(self, hours: Array, place: Array) -> Array:
        gusts = self._eddies(0, hours, place) + 1j * self._eddies(1, hours, place)
        return self._storm_wind(hours, place) + (2.6 + 0.6 * winter(hours[:, None])) * gusts

    def _waves(self, hours: Array, place: Array) -> Array:
        winds = [(weight, self._storm_wind(hours - lag, place)) for lag, weight in WAVE_MEMORY[1:]]
        winds.append((WAVE_MEMORY[0][1], self._wind(hours, place)))
        sea = 0.105 * sum(weight * np.abs(wind) ** 1.45 for weight, wind in winds)
        swell = (1.7 + 0.6 * winter(hours[:, None])) * np.exp(0.3 * self._eddies(2, hours, place))
        heading = sum(weight * wind * np.abs(wind) for weight, wind in winds) + 12 * swell
        return np.hypot(sea, swell) * heading / np.abs(heading)

    def _eddies(self, field: int, hours: Array, place: Array) -> Array:
        in_space = np.exp(1j * (place[..., None] * self._wavenumbers[field].conj()).real)
        in_time = self._amplitudes[field] * np.exp(
            1j * (self._frequencies[field] * hours[:, None] + self._phases[field])
        )
        return (in_time @ in_space[0].T if len(place) == 1 else np.einsum("tpe,te->tp", in_space, in_time)).real

    def _storm_wind(self, hours: Array, place: Array) -> Array:
        wind = np.full((len(hours), place.shape[1]), 2.5 + 1j)
        for storm in range(*np.searchsorted(self._passing, [hours[0] - 80, hours[-1] + 80])):
            near = slice(*np.searchsorted(hours, self._passing[storm] + np.array([-80, 80]), "right"))
            centres = self._nearest[storm] + self._velocity[storm] * (hours[near, None] - self._passing[storm])
            offset = ((place if len(place) == 1 else place[near]) - centres) / self._radius[storm]
            # Anticlockwise, and strongest at one radius from the centre.
            wind[near] += 1j * offset * (self._peak[storm] * np.exp(1 - np.abs(offset)))
        # Storms that overlap do not add up without limit.
        return wind / np.hypot(1, np.abs(wind) / 38)


def _in_stretches(field: Callable[[Array, Array], Array], hours: Array, place: Array) -> Array:
    flat, steps = place.reshape(len(place), -1), 1 + SIMULATED_AT_ONCE // place[0].size
    stretches = (slice(first, first + steps) for first in range(0, len(hours), steps))
    parts = [field(hours[own], flat if len(flat) == 1 else flat[own]) for own in stretches]
    return np.concatenate(parts).reshape(len(hours), *place.shape[1:])


def _place(lon: Array, lat: Array) -> Array:
    return KM_PER_DEGREE * ((lon - CENTRE_LON) * np.cos(np.radians(lat)) + 1j * (lat - CENTRE_LAT))
