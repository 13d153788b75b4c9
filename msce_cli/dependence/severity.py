"""Which observed storms lend their residuals to a simulated one: those of like severity."""

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.study import FEWEST_EXCEEDANCES
from msce_cli.dependence.variates import Exceedances

# These take a storm of any severity, so that a site which the largest few happened to spare does not count as safe.
ANY_SEVERITY_SHARE = 1 / 3
# How many of the largest storms may be a kind of their own, and the normal score of the test that says so.
KIND_SIZES = np.unique(np.geomspace(6, 80, 24).astype(int))
KIND_SCORE = 3.0


def lenders_of_like_severity(observed_x: Array, x: Array, rng: np.random.Generator, kind_from: float = np.inf) -> Array:
    """For each `x`, a place in `observed_x`. Where it has the rank r from the top, one of the ranks r/3 to 3r/2.

    That holds no fewer than the largest FEWEST_EXCEEDANCES. Storms of at least `kind_from` lend only to each other.
    """
    descending = np.argsort(-observed_x, kind="stable")
    rank = np.searchsorted(-observed_x[descending], -x)
    of_kind = np.count_nonzero(observed_x >= kind_from)
    within_kind = (x >= kind_from) & (of_kind > 0)
    earliest = np.where(within_kind, 0, of_kind * (of_kind < len(observed_x)))
    latest = np.where(within_kind, of_kind, len(observed_x))

    last = np.minimum(np.maximum(1.5 * rank, earliest + FEWEST_EXCEEDANCES), latest)
    first = np.maximum(np.minimum(rank / 3, last - FEWEST_EXCEEDANCES), earliest)
    any_rank = rng.random(len(x)) < ANY_SEVERITY_SHARE
    ranks = rng.uniform(np.where(any_rank, earliest, first), np.where(any_rank, latest, last))
    return descending[ranks.astype(int)]


def widespread_kind_from(data: Exceedances) -> float:
    """The x from which the storms are a more widespread kind than those just below, as cyclones are; or infinity.

    Under the model, the others' mean shortfall x − X does not fall as x rises. Mann and Whitney's test sets the
    largest k storms' shortfalls against those of the next 2k, and the k with the highest score counts.
    """
    seen = np.asarray(np.isfinite(data.remote))
    order = np.argsort(-data.x, kind="stable")
    order = order[seen.sum(axis=0)[order] > 0]
    shortfall = data.x[order] - np.nansum(data.remote, axis=0)[order] / seen.sum(axis=0)[order]
    best_score, level = KIND_SCORE, np.inf
    for size in KIND_SIZES[len(order) >= 3 * KIND_SIZES]:
        share_smaller = (shortfall[:size, None] < shortfall[size : 3 * size]).mean()
        score = (share_smaller - 0.5) / np.sqrt((3 * size + 1) / (24 * size**2))
        if score > best_score:
            best_score, level = score, data.x[order[size - 1 : size + 1]].mean()
    return float(level)
