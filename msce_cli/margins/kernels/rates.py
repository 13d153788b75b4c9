"""How often the draws of a batch of series exceed some levels."""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.fast_math import exp2, log2
from msce_cli.base.jit import kernel


@kernel("(f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1])")
def summed_rates(
    levels: Array, observed: Array, shape: Array, scale: Array, threshold: Array, rate: Array, surplus: Array
) -> tuple[Array, Array]:
    """Rates above `levels` (series, level): summed over the bins (…, draw), and summed over the draws (…, bin).

    Above its threshold a bin's rate is Pareto. Below, it is the `observed` rate (series, level, bin) plus the draw's
    `surplus`. `shape` is (series, draw) and never zero; the last four are (series, bin, draw).
    A level that is NaN costs nothing, and gets the rate 0.
    """
    draws = shape.shape[1]
    by_draw = np.zeros((len(levels), levels.shape[1], draws))
    by_bin = np.empty(observed.shape)
    for series in range(len(levels)):
        xi = shape[series]
        power = -1 / xi
        for b in range(observed.shape[2]):
            growth = xi / scale[series, b]
            starts, rates, surpluses = threshold[series, b], rate[series, b], surplus[series, b]
            lowest = math.inf
            for draw in range(draws):
                lowest = min(lowest, starts[draw])
            for row in range(levels.shape[1]):
                level, seen, sums = levels[series, row], observed[series, row, b], by_draw[series, row]
                total = 0.0
                if level < lowest:
                    for draw in range(draws):
                        sums[draw] += seen + surpluses[draw]
                        total += seen + surpluses[draw]
                for draw in range(draws if level >= lowest else 0):
                    excess = level - starts[draw]
                    grown = max(1 + growth[draw] * max(excess, 0.0), 0.0)
                    tail = rates[draw] * exp2(power[draw] * log2(grown)) * (grown > 0)
                    body = seen + surpluses[draw]
                    own = tail if excess >= 0 else body
                    sums[draw] += own
                    total += own
                by_bin[series, row, b] = total
    return by_draw, by_bin
