"""Metropolis sweeps over the Pareto shape and the bins' scales, for many chains.

The shape's prior is normal, or flat, within the limit. The log scales are normal about a mean that has a flat prior,
with an sd whose logarithm has one.
"""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.fast_math import LN2, exp2, single_log2
from msce_cli.base.jit import kernel

# Of the log scales: from bins that are alike to within 2%, to a factor of e between them.
LEAST_SD = 0.02
MOST_SD = 1.0
# Moves of the shape take the log scales along the likelihood's ridge, whose slope is about this.
RIDGE = -1.15
# A random walk mixes best with steps of about this many posterior sds (Gelman, Roberts and Gilks, 1996).
STEP = 2.2
# The moves that need the likelihood: of each bin's scale on its own, and then of all bins at once.
EACH_SCALE, SHAPE, COMMON_SCALE, SPREAD = range(4)
# Each sweep takes one random number of each kind per bin, and these: for the mean, the sd, and the last three moves.
SHARED_MOVES = 5
# A bin's own loop is too short to be vectorised. So excesses are laid out in columns of this many, each from one bin.
COLUMN = 8
# Nearer to zero, a likelihood in single precision would drown in rounding.
LEAST_SHAPE = 1e-3


@kernel("(f8[::1], f8[::1], i8[::1], f8[:, ::1], f8, f8, f8, f4[:, :, ::1], f4[:, :, ::1])")
def sweep(
    excess: Array,
    weight: Array,
    starts: Array,
    first: Array,
    prior_mean: float,
    prior_precision: float,
    shape_limit: float,
    normals: Array,
    exponentials: Array,
) -> Array:
    """(chain, sweep, 1 + bin): the shape and the log scales, from the possible point `first` (chain, 1 + bin).

    Chain c's bin b begins at `starts[c × bins + b]`. The log-likelihood is
    Σ weight · (−log scale − (1 + 1/shape) · log(1 + shape·excess/scale)).
    The random numbers are (chain, sweep, bin + SHARED_MOVES).
    """
    bins, sweeps = first.shape[1] - 1, normals.shape[1]
    chains = np.empty((len(first), sweeps, 1 + bins))
    log_scale, moved, growth, logs = np.empty(bins), np.empty(bins), np.empty(bins), np.empty(bins)
    current, trial, count, largest = np.empty(bins), np.empty(bins), np.empty(bins), np.empty(bins)
    for chain in range(len(first)):
        edges = starts[chain * bins : (chain + 1) * bins + 1]
        columns = ((edges[-1] - edges[0]) // COLUMN + bins + 7) // 8 * 8
        sizes, weights = np.zeros((COLUMN, columns), np.float32), np.zeros((COLUMN, columns), np.float32)
        column_growth, column_logs = np.empty(columns, np.float32), np.empty(columns, np.float32)
        bin_of = np.zeros(columns, np.uint32)
        shape, mean, sd, total, used = first[chain, 0], 0.0, 0.2, 0.0, 0
        for b in range(bins):
            log_scale[b], current[b], count[b], largest[b] = first[chain, 1 + b], -math.inf, 0.0, 0.0
            for i in range(edges[b], edges[b + 1]):
                row = (i - edges[b]) % COLUMN
                used += row == 0
                bin_of[used - 1], sizes[row, used - 1], weights[row, used - 1] = b, excess[i], weight[i]
                count[b] += weight[i]
                largest[b] = max(largest[b], excess[i])
            mean += log_scale[b] / bins
            total += count[b]
        for turn in range(sweeps):
            normal, allowance = normals[chain, turn], exponentials[chain, turn]
            for move in range(4):
                new_shape, shift, stretch = shape, 0.0, 1.0
                size = normal[bins + 1 + move]
                if move == SHAPE:
                    new_shape += STEP * size / math.sqrt(1.2 * total + prior_precision + 1)
                    shift = RIDGE * (new_shape - shape)
                elif move == COMMON_SCALE:
                    shift = STEP * size / math.sqrt(1.2 * total + 1)
                elif move == SPREAD:
                    stretch = math.exp(0.6 * size)
                if abs(new_shape) >= shape_limit or not LEAST_SD < stretch * sd < MOST_SD:
                    continue
                if move == EACH_SCALE:
                    # The very first stays where it is, to learn the likelihood there.
                    for b in range(bins):
                        reach = STEP / math.sqrt(1.5 * count[b] + 1 / (sd * sd))
                        moved[b] = log_scale[b] + reach * normal[b] * (turn > 0)
                else:
                    for b in range(bins):
                        moved[b] = mean + shift + stretch * (log_scale[b] - mean)

                xi = new_shape if abs(new_shape) > LEAST_SHAPE else LEAST_SHAPE
                for b in range(bins):
                    growth[b], logs[b] = xi * exp2(-moved[b] / LN2), 0.0
                for column in range(columns):
                    column_growth[column] = growth[bin_of[column]]
                for column in range(columns):
                    summed = np.float32(0)
                    for row in range(COLUMN):
                        grown = np.float32(1) + column_growth[column] * sizes[row, column]
                        summed += weights[row, column] * single_log2(grown)
                    column_logs[column] = summed
                for column in range(used):
                    logs[bin_of[column]] += column_logs[column]
                gain = 0.0
                for b in range(bins):
                    possible = growth[b] * largest[b] > 1e-6 - 1
                    trial[b] = -count[b] * moved[b] - (1 + 1 / xi) * LN2 * logs[b] if possible else -math.inf
                    gain += trial[b] - current[b]

                if move == EACH_SCALE:
                    for b in range(bins):
                        prior = ((log_scale[b] - mean) ** 2 - (moved[b] - mean) ** 2) / (2 * sd * sd)
                        if trial[b] - current[b] + prior > -allowance[b]:
                            log_scale[b], current[b] = moved[b], trial[b]
                    mean = sd * normal[bins] / math.sqrt(bins)
                    for b in range(bins):
                        mean += log_scale[b] / bins
                    squares = 0.0
                    for b in range(bins):
                        squares += (log_scale[b] - mean) ** 2
                    new_sd = sd * math.exp(1.7 * size / math.sqrt(bins))
                    gain = bins * math.log(sd / new_sd) + squares / 2 * (1 / (sd * sd) - 1 / (new_sd * new_sd))
                    if LEAST_SD < new_sd < MOST_SD and gain > -allowance[bins + 1]:
                        sd = new_sd
                    continue
                gain += prior_precision / 2 * ((shape - prior_mean) ** 2 - (new_shape - prior_mean) ** 2)
                if gain > -allowance[bins + 1 + move]:
                    shape, mean, sd = new_shape, mean + shift, stretch * sd
                    for b in range(bins):
                        log_scale[b], current[b] = moved[b], trial[b]
            chains[chain, turn, 0] = shape
            for b in range(bins):
                chains[chain, turn, 1 + b] = log_scale[b]
    return chains
