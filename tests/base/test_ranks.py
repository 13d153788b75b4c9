"""Weighted mid-ranks, against SciPy and their definition."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import rankdata

from msce_cli.base.ranks import mid_ranks


def rows_with_ties_and_gaps():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(5, 40)).round(1)
    rows[rng.random(rows.shape) < 0.2] = np.nan
    return rows


def test_without_weights_they_are_scipys_average_ranks_less_a_half():
    rows = rows_with_ties_and_gaps()
    assert_array_equal(mid_ranks(rows), rankdata(rows, axis=1, nan_policy="omit") - 0.5)


def test_a_whole_weight_counts_as_so_many_copies():
    values = np.array([2.0, 1.0, 2.0, 5.0, 3.0])
    copies = np.array([3, 1, 2, 1, 4])
    expected = rankdata(np.repeat(values, copies))[copies.cumsum() - 1] - 0.5
    assert_array_equal(mid_ranks(values[None], copies[None])[0], expected)


def test_a_given_order_and_tie_share_follow_the_definition():
    rows = rows_with_ties_and_gaps()
    weights, share = np.random.default_rng(1).random((2, *rows.shape))
    smaller = ((rows[:, None] < rows[..., None]) * weights[:, None]).sum(axis=-1)
    equal = ((rows[:, None] == rows[..., None]) * weights[:, None]).sum(axis=-1)
    expected = np.where(np.isnan(rows), np.nan, smaller + share * equal)
    assert_allclose(mid_ranks(rows, weights, np.argsort(rows, axis=1), share), expected)
