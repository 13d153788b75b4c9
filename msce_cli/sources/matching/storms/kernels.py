"""The compiled loops that every value of a record passes through."""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.jit import kernel

# The tables of so many locations stay in the processor's nearest cache.
TILE = 128


@kernel("(f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f4[:, :, ::1])")
def severities(value: Array, lowest: Array, per_unit: Array, table: Array) -> Array:
    """(tick,): the largest Laplace value of any series, or minus infinity.

    `value` is (quantity, tick, location). `table` (quantity, location, point) holds each series' Laplace
    values at evenly spaced values from `lowest` on. Its last stretch goes on for ever.
    """
    largest, last = np.full(value.shape[1], -math.inf), table.shape[2] - 2
    for quantity in range(len(value)):
        for first in range(0, value.shape[2], TILE):
            tile = slice(first, first + TILE)
            own_lowest, own_per_unit, own_table = (
                lowest[quantity, tile],
                per_unit[quantity, tile],
                table[quantity, tile],
            )
            for tick in range(value.shape[1]):
                row, best = value[quantity, tick, tile], largest[tick]
                for location in range(len(row)):
                    place = (row[location] - own_lowest[location]) * own_per_unit[location]
                    if place == place:
                        place = max(place, 0.0)
                        # Unsigned, it needs no test for counting from the end.
                        point = np.uint64(int(min(place, last)))
                        low, high = own_table[location, point], own_table[location, point + np.uint64(1)]
                        best = max(best, low + (place - point) * (high - low))
                largest[tick] = best
    return largest


@kernel("(f8[:, :, ::1], i8[::1], i8)")
def piece_maxima(value: Array, piece: Array, pieces: int) -> tuple[Array, Array]:
    """The tick of each series' largest value in each piece, and its number of values, each (quantity, piece, location).

    A tick's `piece` is −1 if it is in none.
    """
    shape = (len(value), pieces, value.shape[2])
    best, where, count = np.full(shape, -math.inf), np.zeros(shape, np.int32), np.zeros(shape, np.int32)
    for quantity in range(len(value)):
        for tick in range(value.shape[1]):
            if piece[tick] >= 0:
                row, at = value[quantity, tick], (quantity, piece[tick])
                own_best, own_where, own_count = best[at], where[at], count[at]
                for location in range(len(row)):
                    larger = row[location] > own_best[location]
                    own_best[location] = row[location] if larger else own_best[location]
                    own_where[location] = tick if larger else own_where[location]
                    own_count[location] += row[location] == row[location]
    return where, count


@kernel("(f8[:, :, ::1], i8[::1], i8[::1], i8)")
def values_around_peaks(value: Array, piece: Array, since_peak: Array, pieces: int) -> tuple[Array, Array]:
    """Seconds from each series' last value up to each piece's peak, and from the peak to its next value.

    Each is (quantity, piece, location), and infinite where there is none. `since_peak` is (tick,), in seconds.
    """
    shape = (len(value), pieces, value.shape[2])
    before, after = np.full(shape, math.inf, np.float32), np.full(shape, math.inf, np.float32)
    for quantity in range(len(value)):
        for tick in range(value.shape[1]):
            if piece[tick] >= 0:
                row, apart = value[quantity, tick], np.float32(abs(since_peak[tick]))
                nearest = (before if since_peak[tick] <= 0 else after)[quantity, piece[tick]]
                for location in range(len(row)):
                    if row[location] == row[location] and apart < nearest[location]:
                        nearest[location] = apart
    return before, after
