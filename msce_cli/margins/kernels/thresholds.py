"""Each resample's thresholds, and its excesses over them."""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.jit import kernel


@kernel("(f8[::1], i8[::1], i8[::1], f8[:, ::1], i4[:, ::1], f8[::1])")
def quantiles(values: Array, events: Array, starts: Array, beside: Array, counts: Array, probabilities: Array) -> Array:
    """(fit, group), or NaN for a group of which nothing is drawn. `counts` (fit, event) says how often each event is.

    Group g's `values` ascend from `starts[g]`, and are those of `events`. For a value that others share, `beside` (2,
    value) holds the next distinct ones below and above, or NaN.
    """
    found = np.empty((len(counts), len(starts) - 1))
    for fit in range(len(counts)):
        drawn = counts[fit]
        for group in range(len(starts) - 1):
            first, end, total = starts[group], starts[group + 1], 0
            for i in range(first, end):
                total += drawn[events[i]]
            found[fit, group] = math.nan
            if total == 0:
                continue
            rank, at, before, high = (total - 1) * probabilities[fit], end, total, 0.0
            while before > math.floor(rank):
                at -= 1
                high = values[at] if before > math.ceil(rank) else high
                before -= drawn[events[at]]
            low = values[at]
            found[fit, group] = low + (rank - math.floor(rank)) * (high - low)
            if beside[1, at] == beside[1, at]:
                # On a step, it would make every excess half a step too large. It goes to that step's nearer side.
                through, below, above = before, at - 1, at
                while below >= first and values[below] == low:
                    before, below = before - drawn[events[below]], below - 1
                while above < end and values[above] == low:
                    through, above = through + drawn[events[above]], above + 1
                down = 2 * rank + 1 < before + through and beside[0, at] == beside[0, at]
                found[fit, group] = (low + beside[0 if down else 1, at]) / 2
    return found


@kernel("(f8[::1], i8[::1], i8[::1], i4[:, ::1], f8[:, ::1], i8)")
def excesses(
    values: Array, events: Array, starts: Array, counts: Array, threshold: Array, most: int
) -> tuple[Array, Array, Array]:
    """Over `threshold` (fit, bin), with the bins as groups: their sizes, their weights, and how many each has."""
    sizes, weights, lengths, filled = np.empty(most + 1), np.empty(most + 1), np.empty(threshold.shape, np.int64), 0
    for fit in range(len(counts)):
        for b in range(threshold.shape[1]):
            at, begun = starts[b + 1] - 1, filled
            while at >= starts[b] and values[at] > threshold[fit, b]:
                sizes[filled], weights[filled] = values[at] - threshold[fit, b], counts[fit, events[at]]
                filled, at = filled + (counts[fit, events[at]] > 0), at - 1
            lengths[fit, b] = filled - begun
    return sizes[:filled], weights[:filled], lengths
