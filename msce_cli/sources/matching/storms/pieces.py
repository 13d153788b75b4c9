"""Cutting a record between its storms' peaks, and each series' maximum in each piece."""

import itertools
from typing import NamedTuple

import numpy as np

from msce_cli.base import clusters
from msce_cli.base.arrays import Array
from msce_cli.sources.matching.storms.blocks import Block
from msce_cli.sources.matching.storms.kernels import piece_maxima

# A series with under this share of its usual values in a piece may have missed its peak there.
FULL_SHARE = 0.75
# But buoys fail in the worst storms, so a maximum above this quantile of its others counts all the same.
COUNTS_ANYWAY = 0.9


class Pieces(NamedTuple):
    times: Array  # of their peaks
    ticks: Array  # (piece,): how many each has
    value: Array  # (quantity, piece, location), as are the rest; NaN where missing
    direction: Array
    km: Array
    seen: Array  # how many values

    @classmethod
    def of(cls, block: Block, peak_of_tick: Array, counted: Array) -> "Pieces":
        """From the ticks that are `counted`."""
        times, numbers, ticks = np.unique(peak_of_tick[counted], return_inverse=True, return_counts=True)
        piece = np.full(len(counted), -1)
        piece[counted] = numbers
        where, seen = piece_maxima(block.value, piece, len(times))
        value, direction, km = (np.take_along_axis(each, where, axis=1) for each in block[1:])
        return cls(times, ticks, np.where(seen > 0, value, np.nan), direction, km, seen)

    @classmethod
    def joined(cls, parts: list["Pieces"]) -> "Pieces":
        """Parts of one piece become one. `parts` is emptied on the way, to spare memory."""
        times = np.unique(np.concatenate([part.times for part in parts]))
        shape = (len(parts[0].value), len(times), parts[0].value.shape[2])
        value, direction, km = (np.full(shape, np.nan, each.dtype) for each in parts[0][2:5])
        whole = cls(times, np.zeros(len(times), dtype=int), value, direction, km, np.zeros(shape, np.int32))
        while parts:
            part = parts.pop(0)
            rows = np.searchsorted(times, part.times)
            larger = (part.seen > 0) & ~(whole.value[:, rows] >= part.value)
            for target, new in zip(whole[2:5], part[2:5], strict=True):
                target[:, rows] = np.where(larger, new, target[:, rows])
            whole.ticks[rows] += part.ticks
            whole.seen[:, rows] += part.seen
        return whole

    def too_sparse(self) -> Array:
        """(quantity, piece, location): the maxima that rest on too few values to count."""
        sparse = np.zeros(self.value.shape, dtype=bool)
        short = (self.seen > 0) & (self.seen < FULL_SHARE * self.ticks[:, None])
        for quantity, location in np.argwhere(short.any(axis=1)).tolist():
            share, value = self.seen[quantity, :, location] / self.ticks, self.value[quantity, :, location]
            few = (share > 0) & (share < FULL_SHARE * np.median(share[share > 0]))
            sparse[quantity, :, location] = few & (value < np.quantile(value[share > 0], COUNTS_ANYWAY))
        return sparse


def peak_of_each(times: Array, severity: Array, peaks: Array) -> Array:
    """The time of each tick's peak. A piece starts at the lowest severity since the last peak, or after a long gap."""
    gaps = np.diff(times, prepend=times[0])
    long = gaps > max(clusters.STORM_GAP, 1.5 * np.median(gaps))
    depth = np.where(long, -1e9 - gaps, severity)
    cuts = [first + 1 + np.argmin(depth[first + 1 : last + 1]) for first, last in itertools.pairwise(peaks)]
    return times[peaks[np.searchsorted(cuts, np.arange(len(times)), "right")]]
