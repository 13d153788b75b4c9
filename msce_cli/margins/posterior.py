"""Draws of the tails of a batch of series from their posterior.

A bootstrap cannot see tails heavier than its sample's, so its intervals miss on the unsafe side. These can.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import gammainc, gammaincc

from msce_cli.base.arrays import Array
from msce_cli.margins.kernels.metropolis import SHARED_MOVES, sweep
from msce_cli.margins.margin import Margins
from msce_cli.margins.pareto import FEWEST_EXCEEDANCES, SHAPE_LIMIT, Tails
from msce_cli.margins.sample import Excesses, Sample

# The draws are mixed over this many thresholds, each with a chain of its own.
THRESHOLDS = 8
BURN_IN = 30
THIN = 3
# However few its storms, a threshold leaves at most this share of them above it.
LARGEST_SHARE = 0.8
# A smaller bin's own threshold would leave its scale to the prior, so it takes the pooled one.
FEWEST_FOR_OWN_THRESHOLD = 40
# The largest storms are of another population where so many of them have under this chance in the fit.
TESTED_RANKS = np.array([3, 6, 12, 24, 48])
SURPRISING = 0.01
# Once that is known, the thresholds go on rising until the chance is an ordinary one.
UNSURPRISING = 0.3


class TailDraws(NamedTuple):
    tails: Tails
    halvings: Array  # (series,): how often the thresholds' shares were halved
    chance: Array  # (series,): of the largest storms, under the last fit


class TailDrawer(Protocol):
    @property
    def draws(self) -> int: ...

    def draw(self, sample: Sample, rng: np.random.Generator) -> TailDraws: ...


def can_be_drawn(sample: Sample) -> Array:
    """(series,): whether there are storms enough, above the smallest value."""
    return (sample.count >= 2 * FEWEST_EXCEEDANCES) & (
        sample.largest(np.array([FEWEST_EXCEEDANCES // 2]))[:, 0] > sample.pooled.values[:, 0]
    )


@dataclass(frozen=True)
class TailSampler:
    threshold: tuple[float, float]  # the range of the thresholds' probabilities
    prior_mean: float  # of the shape
    prior_sd: float  # infinite for a flat prior
    draws: int

    def draw(self, sample: Sample, rng: np.random.Generator) -> TailDraws:
        """Where the largest storms do not follow from the rest, the thresholds rise until they do, or can no more."""
        shares = 1 - np.interp(np.arange(THRESHOLDS) + 0.5, [0, THRESHOLDS], self.threshold)
        factor = np.maximum(FEWEST_EXCEEDANCES / (shares.min() * sample.count), 1)
        least_factor = np.where(factor > 1, factor, FEWEST_EXCEEDANCES / (shares.max() * sample.count))
        tails = self._at_shares(sample, shares, factor, rng)
        chance = chance_of_largest(Margins(sample, tails))
        halvings = np.zeros(len(factor), dtype=int)
        mixed = chance < SURPRISING
        while len(rising := np.flatnonzero(mixed & (chance < UNSURPRISING) & (factor > least_factor))):
            halvings[rising] += 1
            factor[rising] = np.maximum(factor[rising] / 2, least_factor[rising])
            own = sample.of_series(rising)
            redrawn = self._at_shares(own, shares, factor[rising], rng)
            chance[rising] = chance_of_largest(Margins(own, redrawn))
            for whole, part in zip(tails, redrawn, strict=True):
                whole[rising] = part
        return TailDraws(tails, halvings, chance)

    def _at_shares(self, sample: Sample, shares: Array, factor: Array, rng: np.random.Generator) -> Tails:
        """With `factor` (series,) × `shares` (threshold,) of the values above the thresholds."""
        counts = sample.each_once(THRESHOLDS)
        least_share = FEWEST_EXCEEDANCES / sample.count[:, None]
        probabilities = 1 - np.clip(factor[:, None] * shares, least_share, LARGEST_SHARE)
        fewest = FEWEST_FOR_OWN_THRESHOLD / np.minimum(factor, 1)[:, None]
        threshold = _usable(sample, sample.thresholds(counts, probabilities, fewest))
        excesses = sample.excesses(counts, threshold)

        # Unequal weights carry the information of fewer values: (Σw)² / Σw² of them (Kish, 1965).
        weights = sample.weights.ravel()[excesses.place]
        rate = excesses.sums(weights).reshape(threshold.shape)
        squares = excesses.sums(weights**2).reshape(threshold.shape)
        per_weight = rate.sum(axis=-1) / squares.sum(axis=-1)
        lengths = np.diff(excesses.starts[:: sample.bin_count])
        chains = self._chains(excesses, weights * np.repeat(per_weight.ravel(), lengths), sample.bin_count, rng)
        chains = chains.reshape(len(threshold), self.draws, -1)

        threshold, rate, squares = (np.repeat(each, self.draws // THRESHOLDS, 1) for each in (threshold, rate, squares))
        effective_count = rate**2 / np.maximum(squares, 1e-300)
        drawn_rate = rng.gamma(effective_count) * squares / np.maximum(rate, 1e-300)
        # Exactly the observed rate on average, so that within the data the margin counts as the record does.
        drawn_rate *= rate.sum(axis=1, keepdims=True) / np.maximum(drawn_rate.sum(axis=1, keepdims=True), 1e-300)
        return Tails(chains[..., 0].copy(), np.exp(chains[..., 1:]), threshold, drawn_rate)

    def _chains(self, excesses: Excesses, weights: Array, bin_count: int, rng: np.random.Generator) -> Array:
        """(chain, draw, 1 + bin): the shape and the log scales."""
        # From the data's own shape, a narrow prior would take many steps to reach.
        first = _starting_points(excesses, bin_count, self.prior_mean if self.prior_sd < 0.05 else None)
        size = (len(first), BURN_IN + THIN * (self.draws // THRESHOLDS), bin_count + SHARED_MOVES)
        randoms = rng.standard_normal(size, np.float32), rng.standard_exponential(size, np.float32)
        prior = (float(self.prior_mean), self.prior_sd**-2, SHAPE_LIMIT)
        chains = sweep(excesses.excess, weights, excesses.starts, first, *prior, *randoms)
        return chains[:, BURN_IN + THIN - 1 :: THIN]


def chance_of_largest(margins: Margins) -> Array:
    """(series,): how well the largest storms follow from the fit: the least chance of two tests, at TESTED_RANKS.

    With x_k the k-th largest storm, one is the Poisson chance of k storms at or above x_k. The other is of how far the
    larger ones lie beyond it: Σ log(rate(x_k) / rate(x_i)), over i < k, has a gamma distribution of shape k − 1.
    """
    sample = margins.sample
    largest = sample.largest(np.arange(1, TESTED_RANKS[-1] + 1))
    knots = largest[:, np.append(TESTED_RANKS[::-1], 1) - 1]
    at_knots = np.log(np.maximum(margins.rate(knots), 1e-12))
    log_rates = np.array([np.interp(*each) for each in zip(largest, knots, at_knots, strict=True)])

    levels, own = largest[:, TESTED_RANKS - 1], log_rates[:, TESTED_RANKS - 1]
    observed_rate = sample.rates_above(np.nextafter(levels, -np.inf)[..., None]).sum(axis=-1)
    # P(Poisson(m) ≥ k) is the regularised incomplete gamma function.
    so_many = gammainc(TESTED_RANKS, TESTED_RANKS * np.exp(own) / observed_rate)
    beyond = TESTED_RANKS * own - log_rates.cumsum(axis=1)[:, TESTED_RANKS - 1]
    so_far = gammaincc(TESTED_RANKS - 1, np.maximum(beyond, 0))
    return np.where(levels > sample.pooled.values[:, :1], np.minimum(so_many, so_far), 1).min(axis=1)


def match_ranks(own: Array, pattern: Array) -> Array:
    """An order (series, draw) in which the draws' severities `own` rank as those of `pattern` (series, fit) do.

    All series share the bootstrap's resamples. In the order of its fits, their draws err together as they would
    with the same storms.
    """
    draws, fits = own.shape[1], pattern.shape[1]
    shuffled = np.random.default_rng(0).permutation(draws)
    places = shuffled[np.argsort(pattern[:, shuffled % fits], axis=1, kind="stable")]
    order = np.empty(own.shape, dtype=int)
    np.put_along_axis(order, places, np.argsort(own, axis=1, kind="stable"), axis=1)
    return order


def _usable(sample: Sample, threshold: Array) -> Array:
    """Ties at the top can leave a high threshold almost nothing. The lowest then takes its turn."""
    above = (sample.bin_counts[:, None] - sample.by_bin.count_up_to(threshold)).sum(axis=-1, keepdims=True)
    lowest = np.where(above[:, :1] > 0, threshold[:, :1], sample.pooled.values[:, :1, None])
    return np.where(above >= FEWEST_EXCEEDANCES / 2, threshold, lowest)


def _starting_points(excesses: Excesses, bin_count: int, given_shape: float | None = None) -> Array:
    """(chain, 1 + bin), by the method of moments: shape = (1 − mean²/variance) / 2, and scale = mean·(1 − shape)."""
    count = np.diff(excesses.starts).reshape(-1, bin_count)
    sums = excesses.sums(excesses.excess).reshape(count.shape)
    squares = excesses.sums(excesses.excess**2).reshape(count.shape)
    total = count.sum(axis=1, keepdims=True)
    # Each bin's mean is drawn toward that of all, which counts as five values.
    mean = (sums + 5 * sums.sum(axis=1, keepdims=True) / total) / (count + 5)
    first_moment = (sums / mean).sum(axis=1, keepdims=True) / total
    variance = (squares / mean**2).sum(axis=1, keepdims=True) / total - first_moment**2
    shape = np.clip((1 - first_moment**2 / np.maximum(variance, 1e-9)) / 2, -0.3, 0.3)
    if given_shape is not None:
        shape = np.full_like(shape, given_shape)
    largest = np.append(excesses.excess, 0)[excesses.starts[:-1]].reshape(count.shape) * (count > 0)
    return np.column_stack([shape, np.log(np.maximum(mean * (1 - shape), -1.05 * shape * largest))])
