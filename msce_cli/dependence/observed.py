"""Residuals drawn from those that were observed, smoothed and with exponential tails.

A draw takes the whole vector of normal scores of one event of like severity, and adds a little noise that has the
scores' own covariance. It goes back through each variate's empirical quantiles.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from msce_cli.base.arrays import Array
from msce_cli.dependence.fitted import AS_OBSERVED, SiteParameters, turns
from msce_cli.dependence.gaps import GapModel
from msce_cli.dependence.severity import lenders_of_like_severity, widespread_kind_from
from msce_cli.dependence.smoothing_kernel import mix_and_look_up
from msce_cli.dependence.study import Study

BANDWIDTH = 0.3
# The noise is a sum of this many events' scores with random signs: near enough normal, and linear in the variates.
NOISE_TERMS = 8
TAIL_SHARE = 0.1
FEWEST_TAIL_EVENTS = 4
# In a tail's scale, that of the neighbours counts as this many events.
POOLED_EVENTS = 60
TABLE_POINTS = 201
# In a resample that holds fewer of a variate's events, it keeps the record's own.
FEWEST_DISTINCT = 5


class ObservedResiduals:
    """Without `resampled`, every draw uses the exceedances as they are."""

    def __init__(self, study: Study, resampled: bool = True) -> None:
        self._study, self._resampled = study, resampled

    def draw(self, draws: Array, sites: SiteParameters, x: Array, rng: np.random.Generator) -> Array:
        """Z (variate, sample) at `x`. The samples take `draws`, whose parameters are `sites`, in turn."""
        study, samples = self._study, len(x)
        residuals = np.empty((samples, study.informed.sum()))
        for place, own in enumerate(turns(len(draws), samples)):
            observed = study.data.residuals(sites.alpha[place], sites.beta[place])[study.informed]
            resampled = self._resampled and draws[place] != AS_OBSERVED
            counts = study.resample(draws[place]) if resampled else np.ones(len(study.data.x), dtype=int)
            residuals[own] = self._smoothed(observed, counts, x[own], rng)
        return residuals.T if study.informed.all() else residuals.T[study.donors]

    def _smoothed(self, observed: Array, counts: Array, x: Array, rng: np.random.Generator) -> Array:
        rows, samples = np.repeat(np.arange(len(counts)), counts), len(x)
        reach, chances = _score_distribution(len(rows))
        resampled = ranked = sample = observed[:, rows]
        if np.isnan(observed).any():
            scarce = np.isfinite(observed[:, counts > 0]).sum(axis=1) < FEWEST_DISTINCT
            sample = np.full((len(observed), max(len(rows), len(counts))), np.nan)
            sample[~scarce, : len(rows)], sample[scarce, : len(counts)] = resampled[~scarce], observed[scarce]
            ranked = _gap_model(self._study).completed(normal_scores(resampled).T, rows, rng).T
        table = quantiles_with_tails(sample, chances, self._study.variates.interpolation[:, self._study.informed])
        weights = rng.choice([-1, 1], (samples, 1 + NOISE_TERMS)) * BANDWIDTH / np.sqrt(NOISE_TERMS)
        weights /= _rank_scores(len(rows)).std()
        weights[:, 0] = np.sqrt(1 - BANDWIDTH**2)
        scores, table, weights = (
            np.ascontiguousarray(each, np.float32) for each in (normal_scores(ranked).T, table, weights)
        )
        events = rng.integers(len(rows), size=weights.shape)
        events[:, 0] = lenders_of_like_severity(self._study.data.x[rows], x, rng, _kind_from(self._study))
        return mix_and_look_up(scores, table, reach, events, weights)


@lru_cache(1)
def _kind_from(study: Study) -> float:
    return widespread_kind_from(study.data)


@lru_cache(1)
def _gap_model(study: Study) -> GapModel:
    """Ranks change little with alpha and beta, so residuals from a straight line in x serve every draw."""
    remote, x = study.data.remote[study.informed], study.data.x
    centred = x - np.nanmean(np.where(np.isnan(remote), np.nan, x), axis=1, keepdims=True)
    slope = np.nansum(centred * remote, axis=1) / np.maximum((centred**2 * np.isfinite(remote)).sum(axis=1), 1e-12)
    return GapModel(normal_scores(remote - np.clip(slope, 0, 1)[:, None] * x).T)


def normal_scores(rows: Array) -> Array:
    """By rank within each row. What is missing stays so, and drops out of the ranks."""
    missing = np.isnan(rows)
    scores, order = np.empty(rows.shape), np.argsort(rows, axis=1)
    if missing.any():
        with np.errstate(divide="ignore"):
            ascending = ndtri((np.arange(rows.shape[1]) + 0.5) / (~missing).sum(axis=1, keepdims=True))
    else:
        ascending = _rank_scores(rows.shape[1])
    np.put_along_axis(scores, order, ascending, axis=1)
    return scores


def quantiles_with_tails(rows: Array, chances: Array, node_weights: Array) -> Array:
    """(row, chance): the values exceeded with `chances`. Empirical, but for an exponential tail at each end."""
    ascending, count = np.sort(rows, axis=1), np.isfinite(rows).sum(axis=1, keepdims=True)
    tail = np.minimum(np.maximum(TAIL_SHARE * count, FEWEST_TAIL_EVENTS), count / 3).round().astype(int)
    sums = np.cumsum(ascending, axis=1)

    def at(places: Array, of: Array = ascending) -> Array:
        return np.take_along_axis(of, places, axis=1)

    # Each tail starts at the value next inside it, and its scale is the mean excess over that.
    low_scale = at(tail) - at(tail - 1, sums) / tail
    high_scale = (at(count - 1, sums) - at(count - 1 - tail, sums)) / tail - at(count - 1 - tail)
    spread = np.nanstd(rows, axis=1, keepdims=True) + 1e-12
    low_scale, high_scale = (spread * _pooled(each / spread, tail, node_weights) for each in (low_scale, high_scale))
    place = np.clip((1 - chances) * count - 0.5, tail, count - 1 - tail)
    below = place.astype(int)
    body = at(below) + (place - below) * (at(below + 1) - at(below))
    share = (tail + 0.5) / count
    beyond_high, beyond_low = (np.maximum(np.log(share) - np.log(each), 0) for each in (chances, 1 - chances))
    return body + high_scale * beyond_high - low_scale * beyond_low


def _pooled(estimates: Array, events: Array, node_weights: Array) -> Array:
    """Each variate's estimate from so few `events`, drawn toward those of its quantity at about its distance."""
    at_nodes = node_weights @ (events * estimates) / np.maximum(node_weights @ events, 1e-12)
    return (events * estimates + POOLED_EVENTS * node_weights.T @ at_nodes) / (events + POOLED_EVENTS)


@lru_cache(256)
def _rank_scores(events: int) -> Array:
    return ndtri((np.arange(events) + 0.5) / events)


@lru_cache(256)
def _score_distribution(events: int) -> tuple[float, Array]:
    """How far a smoothed score reaches, and its chance of exceeding each of the table's points.

    It is not normal: so few events leave its tails too light, and would make rare values too rare.
    """
    centres = np.sqrt(1 - BANDWIDTH**2) * _rank_scores(events)
    reach = float(centres[-1] + 5 * BANDWIDTH)
    return reach, ndtr((centres - np.linspace(-reach, reach, TABLE_POINTS)[:, None]) / BANDWIDTH).mean(axis=1)
