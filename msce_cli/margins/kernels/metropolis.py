"""Metropolis sweeps over the Pareto shape and the bins' scales, for many chains.

The shape's prior is normal, or flat, within the limit. The log scales are normal about a mean that has a flat prior,
with an sd whose logarithm has one.
"""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.fast_math import LN2, exp2, log2
from msce_cli.base.jit import kernel

# Of the log scales: from bins that are alike to within 2%, to a factor of e between them.
LEAST_SD, MOST_SD = 0.02, 1.0
# Moves of the shape take the log scales along the likelihood's ridge, whose slope is about this.
RIDGE = -1.15
# A random walk mixes best with steps of about this many posterior sds (Gelman, Roberts and Gilks, 1996).
STEP = 2.2
# The moves that need the likelihood: of each bin's scale on its own, and then of all bins at once.
EACH_SCALE, SHAPE, COMMON_SCALE, SPREAD = range(4)
# Each sweep takes one random number of each kind per bin, and these: for the mean, the sd, and the last three moves.
SHARED_MOVES = 5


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

    Chain c's bin b begins at `starts[c × bins + b]`, with its largest excess. The log-likelihood is
    Σ weight · (−log scale − (1 + 1/shape) · log(1 + shape·excess/scale)).
    The random numbers are (chain, sweep, bin + SHARED_MOVES).
    """
    bins, sweeps = first.shape[1] - 1, normals.shape[1]
    chains = np.empty((len(first), sweeps, 1 + bins))
    log_scale, moved, growth = np.empty(bins), np.empty(bins), np.empty(bins)
    current, trial, count, largest = np.empty(bins), np.empty(bins), np.empty(bins), np.empty(bins)
    for chain in range(len(first)):
        begin, end = starts[chain * bins], starts[(chain + 1) * bins]
        sizes, weights = excess[begin:end], weight[begin:end]
        bin_of, terms = np.empty(len(sizes), np.uint32), np.empty(len(sizes))
        edges = starts[chain * bins : (chain + 1) * bins + 1] - begin
        shape, mean, sd, total = first[chain, 0], 0.0, 0.2, 0.0
        for b in range(bins):
            log_scale[b], current[b], count[b], largest[b] = first[chain, 1 + b], -math.inf, 0.0, 0.0
            for i in range(edges[b], edges[b + 1]):
                bin_of[i] = b
                count[b] += weights[i]
                largest[b] = max(largest[b], sizes[i])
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

                # One long loop for the logarithms, since a bin's own is too short to be vectorised.
                xi = new_shape if abs(new_shape) > 1e-6 else 1e-6
                for b in range(bins):
                    growth[b] = xi * exp2(-moved[b] / LN2)
                for i in range(len(sizes)):
                    terms[i] = growth[bin_of[i]]
                for i in range(len(sizes)):
                    terms[i] = weights[i] * log2(1 + terms[i] * sizes[i])
                gain = 0.0
                for b in range(bins):
                    logs = 0.0
                    for i in range(np.uint64(edges[b]), np.uint64(edges[b + 1])):
                        logs += terms[i]
                    possible = growth[b] * largest[b] > -1
                    trial[b] = -count[b] * moved[b] - (1 + 1 / xi) * LN2 * logs if possible else -math.inf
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
