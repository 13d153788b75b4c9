"""How often each draw of a series' tails exceeds a level."""

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.fast_math import exp2, log2
from msce_cli.base.jit import kernel


@kernel("(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def tail_rates(levels: Array, shape: Array, scale: Array, threshold: Array, rate: Array) -> Array:
    """(row, draw), summed over the bins, for `levels` (row, draw). The last three are (bin, draw).

    A level below a threshold gets that threshold's rate. No `shape` may be zero.
    """
    total = np.zeros(levels.shape)
    for row in range(len(levels)):
        own, sums = levels[row], total[row]
        for b in range(len(rate)):
            scales, thresholds, rates = scale[b], threshold[b], rate[b]
            for draw in range(len(own)):
                grown = max(1 + shape[draw] * max(own[draw] - thresholds[draw], 0.0) / scales[draw], 0.0)
                sums[draw] += rates[draw] * exp2(-log2(grown) / shape[draw]) * (grown > 0)
    return total
