"""Which observed storm gives a simulated one its residuals.

The model takes Z to be independent of x, so that any storm would do. In case the largest storms differ from the rest, a
share of the samples take a storm of like severity, which is one with about the same rank of x.

Both tests here use a storm's shortfall: the mean of x − X over the other series that saw it. A widespread storm has a
small one.
"""

from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.study import FEWEST_FIT_EXCEEDANCES
from msce_cli.dependence.variates import Exceedances

# The least share of residuals that come from storms of like severity. The largest few are a noisy sample, so the share
# grows only as they are seen to differ from the rest.
LEAST_LIKE_SHARE = 0.2
# The numbers of largest storms that are tested as a second population, evenly spaced in the logarithm.
POPULATION_SIZES = np.unique(np.geomspace(6, 80, 24).astype(int))
# The z that such a test must pass. It is high because the largest over all those sizes is taken.
POPULATION_CRITICAL_Z = 3.0


class SeverityRule(NamedTuple):
    like_share: float  # of the samples take a storm of like severity, and the rest any storm of their population
    widespread_from: float = np.inf  # storms with at least this x are a second, more widespread population

    @classmethod
    def of(cls, data: Exceedances) -> "SeverityRule":
        series_seen = np.isfinite(data.remote).sum(axis=0)
        descending = np.argsort(-data.x, kind="stable")
        descending = descending[series_seen[descending] > 0]
        x = data.x[descending]
        mean_remote = np.nansum(data.remote, axis=0)[descending] / series_seen[descending]
        shortfall = x - mean_remote
        return cls(_shrinkage_share(x, shortfall), _second_population_level(x, shortfall))

    def donor_events(self, observed_x: Array, x: Array, rng: np.random.Generator) -> Array:
        """(sample,): for each simulated `x`, the index in `observed_x` of the storm whose residuals it takes.

        Let r be the number of observed storms above x. Those of like severity have the ranks r/3 to 3r/2 from the top.
        That window is widened to FEWEST_FIT_EXCEEDANCES storms, and kept within the population to which x belongs.
        """
        storm_count = len(observed_x)
        descending = np.argsort(-observed_x, kind="stable")
        rank = np.searchsorted(-observed_x[descending], -x)

        # A resample may lack either population. All samples then take the other.
        widespread_count = np.count_nonzero(observed_x >= self.widespread_from)
        is_widespread = (x >= self.widespread_from) & (widespread_count > 0)
        ordinary_start = widespread_count if widespread_count < storm_count else 0
        population_start = np.where(is_widespread, 0, ordinary_start)
        population_end = np.where(is_widespread, widespread_count, storm_count)

        window_end = np.maximum(1.5 * rank, population_start + FEWEST_FIT_EXCEEDANCES)
        window_end = np.minimum(window_end, population_end)
        window_start = np.minimum(rank / 3, window_end - FEWEST_FIT_EXCEEDANCES)
        window_start = np.maximum(window_start, population_start)

        uses_window = rng.random(len(x)) < self.like_share
        start = np.where(uses_window, window_start, population_start)
        end = np.where(uses_window, window_end, population_end)
        return descending[rng.uniform(start, end).astype(int)]


def _shrinkage_share(x: Array, shortfall: Array) -> float:
    """The share of like severity: 1 − 2/t², and at least LEAST_LIKE_SHARE. Both arguments are (storm,), x descending.

    t is the score statistic, with a heteroscedasticity-robust variance, for adding an indicator of the largest
    FEWEST_FIT_EXCEEDANCES storms to the regression of the shortfall on x. With u and v the residuals of the indicator
    and of the shortfall from their regressions on x, t² = (Σ u·v)² / Σ (u·v)².
    """
    if len(x) < 2 * FEWEST_FIT_EXCEEDANCES:
        return LEAST_LIKE_SHARE
    is_largest = np.arange(len(x)) < FEWEST_FIT_EXCEEDANCES
    regressors = np.column_stack([np.ones(len(x)), x])
    responses = np.column_stack([is_largest, shortfall])
    coefficients = np.linalg.lstsq(regressors, responses, rcond=None)[0]
    u, v = (responses - regressors @ coefficients).T
    products = u * v
    t_squared = products.sum() ** 2 / max(products @ products, 1e-12)
    return float(max(LEAST_LIKE_SHARE, 1 - 2 / max(t_squared, 1e-12)))


def _second_population_level(x: Array, shortfall: Array) -> float:
    """The x above which storms are more widespread than those just below, as cyclones are; or infinity.

    Under the model the shortfall does not fall as x rises. A one-sided Mann–Whitney test sets the shortfalls of the
    largest k storms against those of the next 2k. With p the share of pairs in which the larger storm has the smaller
    shortfall, z = (p − ½) / √((3k + 1) / (24k²)). For the k with the highest z, the level is midway between storms k
    and k + 1. Both arguments are (storm,), x descending.
    """
    highest_z = POPULATION_CRITICAL_Z
    level = np.inf
    for k in POPULATION_SIZES[len(x) >= 3 * POPULATION_SIZES]:
        share_smaller = (shortfall[:k, None] < shortfall[k : 3 * k]).mean()
        null_sd = np.sqrt((3 * k + 1) / (24 * k**2))
        z = (share_smaller - 0.5) / null_sd
        if z > highest_z:
            highest_z = z
            level = (x[k - 1] + x[k]) / 2
    return float(level)
