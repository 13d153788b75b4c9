"""Draws of a series' tails from their likelihood.

A bootstrap cannot see tails heavier than its sample's, so its intervals miss on the unsafe side. These can.
"""

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.margins.kernels.metropolis import SHARED_MOVES, sweep
from msce_cli.margins.pareto import SHAPE_LIMIT
from msce_cli.margins.series import FEWEST_EXCEEDANCES, Series, Tails

THRESHOLDS = 8
BURN_IN, THIN = 80, 5
# However few its storms, a series' threshold stays above this quantile.
LOWEST_PROBABILITY = 0.2
# A smaller bin's own threshold would leave its scale to the prior, so it takes the pooled one.
FEWEST_FOR_OWN_THRESHOLD = 40


def draw_tails(
    series: Series, threshold: tuple[float, float], first_shape: float, draws: int, rng: np.random.Generator
) -> Tails:
    """Mixed over the range of probabilities `threshold`, which is lowered where it leaves too few exceedances.

    They are NaN for a series that is too short even so.
    """
    shares = 1 - np.interp(np.arange(THRESHOLDS) + 0.5, [0, THRESHOLDS], threshold)
    shares = np.minimum(
        shares * max(1, FEWEST_EXCEEDANCES / (shares.min() * len(series.values))), 1 - LOWEST_PROBABILITY
    )
    samples, thresholds, counts = series.excesses_at(1 - shares, FEWEST_FOR_OWN_THRESHOLD)
    # Coarse rounding can leave a high threshold almost nothing. The others then take its turn.
    usable = np.flatnonzero(np.bincount(samples.fit, minlength=THRESHOLDS) >= FEWEST_EXCEEDANCES / 2)
    if len(series.values) < 2 * FEWEST_EXCEEDANCES or not len(usable):
        return Tails(np.full(draws, np.nan), *np.full((3, draws, series.bin_count), np.nan))
    turns = np.resize(usable, THRESHOLDS)
    chains = []
    for turn in turns:
        excess, bins = samples.excess[samples.fit == turn], samples.bin[samples.fit == turn]
        chains.append(_chain(excess, bins, series.bin_count, first_shape, draws // THRESHOLDS, rng))
    chain, own = np.concatenate(chains), np.repeat(turns, draws // THRESHOLDS)
    return Tails(chain[:, 0], np.exp(chain[:, 1:]), thresholds[own], rng.gamma(counts[own]) * series.exposure)


def in_step_with(own: Array, bootstrap: Array, rng: np.random.Generator) -> Array:
    """An order for the draws, in which their severities `own` rank as those of the `bootstrap` do.

    All series share the bootstrap's resamples, so their draws then err together as they would with the same storms.
    """
    order = np.empty(len(own), dtype=int)
    order[np.lexsort((rng.random(len(own)), np.resize(bootstrap, len(own))))] = np.argsort(own)
    return order


def _chain(
    excess: Array, bins: Array, bin_count: int, first_shape: float, draws: int, rng: np.random.Generator
) -> Array:
    order, counts = np.lexsort((excess, bins)), np.bincount(bins, minlength=bin_count)
    starts, shape = np.append(0, np.cumsum(counts)), min(max(first_shape, -0.4), 0.4)
    largest = np.where(counts > 0, excess[order][starts[1:] - 1], 0)
    means = (np.bincount(bins, excess, bin_count) + 5 * excess.mean()) / (counts + 5)
    log_scale = np.log(np.maximum(means * (1 - shape), -1.05 * shape * largest))
    size = (BURN_IN + THIN * draws, bin_count + SHARED_MOVES)
    normals, log_uniforms = rng.standard_normal(size), -rng.standard_exponential(size)
    return sweep(excess[order], starts, shape, log_scale, SHAPE_LIMIT, normals, log_uniforms)[BURN_IN::THIN]
