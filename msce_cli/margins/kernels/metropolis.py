"""Compiled Metropolis sweeps over one series' Pareto shape and its bins' scales.

The priors are flat on the shape and on the mean of the log scales. The log scales are normal about
that mean, with an sd whose logarithm has a flat prior.
"""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.fast_math import LN2, log2
from msce_cli.base.jit import inline, kernel

LEAST_SD, MOST_SD = 0.02, 1.0
# Moves of the shape take the log scales along the likelihood's ridge, whose slope is about this.
RIDGE = -1.15
# Each sweep takes this many random numbers of each kind, beside one per bin.
SHARED_MOVES = 5


@inline
def _log_likelihood(excess: Array, shape: float, log_scale: float) -> float:
    """`excess` ascends."""
    if len(excess) == 0:
        return 0.0
    xi = shape if abs(shape) > 1e-6 else 1e-6
    growth, total = xi * math.exp(-log_scale), 0.0
    if growth * excess[-1] <= -1:
        return -math.inf
    for i in range(len(excess)):
        total += log2(1 + growth * excess[i])
    return -len(excess) * log_scale - (1 + 1 / xi) * LN2 * total


@kernel("(f8[::1], i8[::1], f8, f8[::1], f8, f8[:, ::1], f8[:, ::1])")
def sweep(
    excess: Array,
    starts: Array,
    shape: float,
    log_scale: Array,
    shape_limit: float,
    normals: Array,
    log_uniforms: Array,
) -> Array:
    """(sweep, 1 + bin): the shape and the log scales, from a possible start.

    Bin b's excesses ascend from `starts[b]` up to `starts[b + 1]`. The random numbers are (sweep, bin + SHARED_MOVES).
    """
    bins = len(log_scale)
    chain, log_scale = np.empty((len(normals), 1 + bins)), log_scale.copy()
    current, trial, trial_scale = np.empty(bins), np.empty(bins), np.empty(bins)
    mean, sd, step = 0.0, 0.2, 2 / math.sqrt(len(excess) + 1)
    for b in range(bins):
        current[b] = _log_likelihood(excess[starts[b] : starts[b + 1]], shape, log_scale[b])
        mean += log_scale[b] / bins
    for turn in range(len(normals)):
        normal, log_uniform = normals[turn], log_uniforms[turn]
        total = 0.0
        for b in range(bins):
            own = excess[starts[b] : starts[b + 1]]
            moved = log_scale[b] + 2.2 * normal[b] / math.sqrt(1.5 * len(own) + 1 / (sd * sd))
            value = _log_likelihood(own, shape, moved)
            prior = ((log_scale[b] - mean) ** 2 - (moved - mean) ** 2) / (2 * sd * sd)
            if log_uniform[b] < value - current[b] + prior:
                log_scale[b], current[b] = moved, value
            total += log_scale[b]

        mean, squares = total / bins + sd * normal[bins] / math.sqrt(bins), 0.0
        for b in range(bins):
            squares += (log_scale[b] - mean) ** 2
        new_sd = sd * math.exp(1.7 * normal[bins + 1] / math.sqrt(bins))
        gain = bins * math.log(sd / new_sd) + squares / 2 * (1 / (sd * sd) - 1 / (new_sd * new_sd))
        if LEAST_SD < new_sd < MOST_SD and log_uniform[bins + 1] < gain:
            sd = new_sd

        # Three moves of everything at once, which leave the prior as it is: the shape, the mean, and the sd.
        for move in range(3):
            size = normal[bins + 2 + move]
            new_shape, shift, stretch = shape, 0.0, 1.0
            if move == 0:
                new_shape, shift = shape + step * size, RIDGE * step * size
            elif move == 1:
                shift = step * size
            else:
                stretch = math.exp(0.6 * size)
            if abs(new_shape) >= shape_limit or not LEAST_SD < stretch * sd < MOST_SD:
                continue
            gain = 0.0
            for b in range(bins):
                trial_scale[b] = mean + shift + stretch * (log_scale[b] - mean)
                trial[b] = _log_likelihood(excess[starts[b] : starts[b + 1]], new_shape, trial_scale[b])
                gain += trial[b] - current[b]
            if log_uniform[bins + 2 + move] < gain:
                shape, mean, sd = new_shape, mean + shift, stretch * sd
                for b in range(bins):
                    log_scale[b], current[b] = trial_scale[b], trial[b]
        chain[turn, 0] = shape
        for b in range(bins):
            chain[turn, 1 + b] = log_scale[b]
    return chain
