"""The compiled loop that draws smoothed residual vectors."""

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.jit import kernel


@kernel("(f4[:, ::1], f4[:, ::1], f8, i8[:, ::1], f4[:, ::1])")
def mix_and_look_up(scores: Array, table: Array, reach: float, events: Array, weights: Array) -> Array:
    """Z (sample, variate).

    A sample's score is the sum of its `events`' rows of `scores` (event, variate), each times its
    entry of `weights`. `table` (variate, point) holds Z at evenly spaced scores from −reach to reach.
    """
    variates, points = table.shape
    residuals, mixed = np.empty((len(events), variates)), np.empty(variates, dtype=np.float32)
    per_score = (points - 1) / (2 * reach)
    for sample in range(len(events)):
        mixed[:] = 0
        for term in range(events.shape[1]):
            row, weight = scores[events[sample, term]], weights[sample, term]
            for variate in range(variates):
                mixed[variate] += weight * row[variate]
        for variate in range(variates):
            place = min(max((mixed[variate] + reach) * per_score, 0.0), points - 1.000001)
            point = int(place)
            low = table[variate, point]
            residuals[sample, variate] = low + (place - point) * (table[variate, point + 1] - low)
    return residuals
