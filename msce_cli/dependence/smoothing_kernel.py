"""The compiled loops that tabulate the observed residuals, and draw smoothed vectors of them."""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.jit import kernel

# Each end of a sample is replaced by an exponential tail: this share of it, but at least so many events.
TAIL_SHARE, FEWEST_TAIL_EVENTS = 0.1, 4
# In a tail's scale, that of the neighbours counts as this many events.
POOLED_EVENTS = 60
VARIATES_AT_ONCE = 256


@kernel("(f4[:, ::1], f8[::1], f8[:, ::1])")
def quantiles_with_tails(ascending: Array, chances: Array, node_weights: Array) -> Array:
    """(variate, chance): the values exceeded with `chances`. Empirical, but for an exponential tail at each end.

    `ascending` is (variate, event), with what is missing last. A tail starts at the value next inside it, and its scale
    is the mean excess over that. In sds, it is drawn toward the scales of the variates that share its nodes, by
    `node_weights` (node, variate).
    """
    variates, nodes = len(ascending), len(node_weights)
    counts, tails, sds = np.empty(variates, np.int64), np.empty(variates, np.int64), np.empty(variates)
    excesses, node_excesses, node_events = np.zeros((variates, 2)), np.zeros((nodes, 2)), np.zeros(nodes)
    for variate in range(variates):
        row, count = ascending[variate], ascending.shape[1]
        while row[count - 1] != row[count - 1]:
            count -= 1
        total = squares = 0.0
        for i in range(count):
            total += row[i]
            squares += row[i] * row[i]
        sd = math.sqrt(max(squares / count - (total / count) ** 2, 0.0)) + 1e-12
        tail = int(min(max(TAIL_SHARE * count, FEWEST_TAIL_EVENTS), count / 3) + 0.5)
        for i in range(tail):
            excesses[variate, 0] += (row[tail] - row[i]) / sd
            excesses[variate, 1] += (row[count - 1 - i] - row[count - 1 - tail]) / sd
        for node in range(nodes):
            node_events[node] += node_weights[node, variate] * tail
            for end in range(2):
                node_excesses[node, end] += node_weights[node, variate] * excesses[variate, end]
        counts[variate], tails[variate], sds[variate] = count, tail, sd

    table, log_chances = np.empty((variates, len(chances)), np.float32), np.empty((len(chances), 2))
    for point in range(len(chances)):
        log_chances[point, 0], log_chances[point, 1] = math.log1p(-chances[point]), math.log(chances[point])
    for variate in range(variates):
        row, count, tail = ascending[variate], counts[variate], tails[variate]
        low, high = excesses[variate, 0], excesses[variate, 1]
        for node in range(nodes):
            lent = POOLED_EVENTS * node_weights[node, variate] / max(node_events[node], 1e-12)
            low, high = low + lent * node_excesses[node, 0], high + lent * node_excesses[node, 1]
        per_excess, log_share = sds[variate] / (tail + POOLED_EVENTS), math.log((tail + 0.5) / count)
        for point in range(len(chances)):
            place = min(max((1 - chances[point]) * count - 0.5, tail), count - 1 - tail)
            below = int(place)
            body = row[below] + (place - below) * (row[below + 1] - row[below])
            beyond = high * max(log_share - log_chances[point, 1], 0) - low * max(log_share - log_chances[point, 0], 0)
            table[variate, point] = body + per_excess * beyond
    return table


@kernel("(f4[:, ::1], f4[:, ::1], f8, i8[:, ::1], f4[:, ::1])")
def mix_and_look_up(scores: Array, table: Array, reach: float, events: Array, weights: Array) -> Array:
    """Z (sample, variate).

    A sample's score is the sum of its `events`' rows of `scores` (event, variate), each times its
    entry of `weights`. `table` (variate, point) holds Z at evenly spaced scores from −reach to reach.
    """
    variates, points = table.shape
    residuals = np.zeros((len(events), variates), np.float32)
    per_score, last = np.float32((points - 1) / (2 * reach)), np.float32(points - 1.001)
    # A few variates at a time, whose tables and scores stay in the processor's cache.
    for first in range(0, variates, VARIATES_AT_ONCE):
        tables = table[first : first + VARIATES_AT_ONCE]
        for sample in range(len(events)):
            mixed = residuals[sample, first : first + VARIATES_AT_ONCE]
            for term in range(events.shape[1]):
                row, weight = scores[events[sample, term], first : first + VARIATES_AT_ONCE], weights[sample, term]
                for variate in range(len(mixed)):
                    mixed[variate] += weight * row[variate]
            for variate in range(len(mixed)):
                place = min(max((mixed[variate] + np.float32(reach)) * per_score, np.float32(0)), last)
                point = np.uint32(place)
                low = tables[variate, point]
                mixed[variate] = low + (place - np.float32(point)) * (tables[variate, point + 1] - low)
    return residuals
