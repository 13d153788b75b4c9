"""Which observed storms lend their residuals to a simulated one: those of like severity."""

from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.study import FEWEST_EXCEEDANCES
from msce_cli.dependence.variates import Exceedances

# The least share of residuals that come from storms of like severity. The largest few are a noisy sample, so the share
# grows only as they are seen to differ from the rest.
LEAST_LIKE_SHARE = 0.2
# How many of the largest storms may be a kind of their own, and the normal score of the test that says so.
KIND_SIZES = np.unique(np.geomspace(6, 80, 24).astype(int))
KIND_SCORE = 3.0


class SeverityRule(NamedTuple):
    like_share: float  # the rest take a storm of any severity
    kind_from: float = np.inf  # storms with at least this x lend only to each other

    @classmethod
    def of(cls, data: Exceedances) -> "SeverityRule":
        """From each storm's shortfall: the mean of x − X over the other series that saw it."""
        seen = np.isfinite(data.remote).sum(axis=0)
        descending = np.argsort(-data.x, kind="stable")
        descending = descending[seen[descending] > 0]
        x = data.x[descending]
        shortfall = x - np.nansum(data.remote, axis=0)[descending] / seen[descending]
        return cls(_like_share(x, shortfall), _widespread_kind_from(x, shortfall))

    def lenders(self, observed_x: Array, x: Array, rng: np.random.Generator) -> Array:
        """For each `x`, a place in `observed_x`. Where it has the rank r from the top, one of the ranks r/3 to 3r/2.

        That holds no fewer than the largest FEWEST_EXCEEDANCES.
        """
        descending = np.argsort(-observed_x, kind="stable")
        rank = np.searchsorted(-observed_x[descending], -x)
        of_kind = np.count_nonzero(observed_x >= self.kind_from)
        within_kind = (x >= self.kind_from) & (of_kind > 0)
        earliest = np.where(within_kind, 0, of_kind * (of_kind < len(observed_x)))
        latest = np.where(within_kind, of_kind, len(observed_x))

        last = np.minimum(np.maximum(1.5 * rank, earliest + FEWEST_EXCEEDANCES), latest)
        first = np.maximum(np.minimum(rank / 3, last - FEWEST_EXCEEDANCES), earliest)
        like = rng.random(len(x)) < self.like_share
        ranks = rng.uniform(np.where(like, first, earliest), np.where(like, last, latest))
        return descending[ranks.astype(int)]


def _like_share(x: Array, shortfall: Array) -> float:
    """1 − 2/t², a shrinkage factor. t tests whether the largest storms' shortfalls leave the straight line in x."""
    if len(x) < 2 * FEWEST_EXCEEDANCES:
        return LEAST_LIKE_SHARE
    line = np.column_stack([np.ones(len(x)), x])
    both = np.column_stack([np.arange(len(x)) < FEWEST_EXCEEDANCES, shortfall])
    contrast, departure = (both - line @ np.linalg.lstsq(line, both, rcond=None)[0]).T
    terms = contrast * departure
    t_squared = terms.sum() ** 2 / max(terms @ terms, 1e-12)
    return float(max(LEAST_LIKE_SHARE, 1 - 2 / max(t_squared, 1e-12)))


def _widespread_kind_from(x: Array, shortfall: Array) -> float:
    """The x from which the storms are a more widespread kind than those just below, as cyclones are; or infinity.

    Under the model the shortfall does not fall as x rises. Mann and Whitney's test sets the largest k storms'
    shortfalls against those of the next 2k, and the k with the highest score counts.
    """
    best_score, level = KIND_SCORE, np.inf
    for size in KIND_SIZES[len(x) >= 3 * KIND_SIZES]:
        share_smaller = (shortfall[:size, None] < shortfall[size : 3 * size]).mean()
        score = (share_smaller - 0.5) / np.sqrt((3 * size + 1) / (24 * size**2))
        if score > best_score:
            best_score, level = score, x[size - 1 : size + 1].mean()
    return float(level)
