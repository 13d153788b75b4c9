"""Weighted mid-ranks of many series at once.

`scipy.stats.rankdata` takes no weights, and is slow to import.
"""

import numpy as np

from msce_cli.base.arrays import Array, take_rows


def mid_ranks(
    rows: Array, weights: Array | None = None, order: Array | None = None, tie_share: float | Array = 0.5
) -> Array:
    """(series, event): the weight of the smaller values in the row, plus half the weight of the equal ones.

        R_i = Σ_j w_j·1(y_j < y_i) + ½ Σ_j w_j·1(y_j = y_i)

    R / Σw is the empirical distribution function at the middle of its jump. Without weights, R is the usual average
    rank less ½. A missing value (NaN) has the rank NaN, and does not affect the others.

    `rows` and `weights` are (series, event). `order` is the argsort of `rows`, where it is known already.
    `tie_share`, a number or (series, event), replaces the ½, as for breaking ties at random.
    """
    if order is None:
        order = np.argsort(rows, axis=1)
    below, through = _tie_bounds(take_rows(rows, order))
    if weights is not None:
        cumulative = np.pad(take_rows(weights, order).cumsum(axis=1), ((0, 0), (1, 0)))
        below = take_rows(cumulative, below)
        through = take_rows(cumulative, through)
    if isinstance(tie_share, np.ndarray):
        tie_share = take_rows(tie_share, order)

    ranks = np.empty(rows.shape)
    np.put_along_axis(ranks, order, below + tie_share * (through - below), axis=1)
    ranks[np.isnan(rows)] = np.nan
    return ranks


def _tie_bounds(ascending: Array) -> tuple[Array, Array]:
    """How many values of its row are below each value, and how many are at most it. All are (series, event)."""
    count = ascending.shape[1]
    positions = np.arange(count + 1)
    begins_run = np.ones((len(ascending), count + 1), dtype=bool)
    begins_run[:, 1:-1] = ascending[:, 1:] != ascending[:, :-1]
    last_start = np.maximum.accumulate(np.where(begins_run, positions, 0), axis=1)
    next_start = np.minimum.accumulate(np.where(begins_run, positions, count)[:, ::-1], axis=1)[:, ::-1]
    return last_start[:, :-1], next_start[:, 1:]
