"""Residuals drawn from those that were observed, smoothed and with exponential tails.

A draw takes the whole vector of normal scores of one event of like severity, and adds a little noise that has the
scores' own covariance. It goes back through each variate's empirical quantiles.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from msce_cli.base.arrays import Array
from msce_cli.dependence.conditional_model import residual_of
from msce_cli.dependence.fitted import AS_OBSERVED, SiteParameters, turns
from msce_cli.dependence.gaps import GapModel
from msce_cli.dependence.severity import SeverityRule
from msce_cli.dependence.smoothing_kernel import mix_and_look_up, quantiles_with_tails
from msce_cli.dependence.study import Study

BANDWIDTH = 0.3
# The noise is a sum of this many events' scores with random signs: near enough normal, and linear in the variates.
NOISE_TERMS = 8
TABLE_POINTS = 201
# In a resample that holds fewer of a variate's events, it keeps the record's own.
FEWEST_DISTINCT = 5


class ObservedResiduals:
    """Without `resampled`, every draw uses the exceedances as they are."""

    def __init__(self, study: Study, resampled: bool = True) -> None:
        self._study, self._resampled = study, resampled
        self._node_weights = np.ascontiguousarray(study.variates.interpolation[:, study.informed])
        # Single precision halves the time of the sorts, and is far finer than the smoothing.
        self._x, self._remote = study.data.x.astype(np.float32), study.data.remote[study.informed].astype(np.float32)

    def draw(self, draws: Array, sites: SiteParameters, x: Array, rng: np.random.Generator) -> Array:
        """Z (variate, sample) at `x`. The samples take `draws`, whose parameters are `sites`, in turn."""
        study, samples = self._study, len(x)
        residuals = np.empty((samples, study.informed.sum()), dtype=np.float32)
        for place, own in enumerate(turns(len(draws), samples)):
            alpha, beta = (each[place, study.informed, None].astype(np.float32) for each in sites[:2])
            observed = residual_of(alpha, beta, self._x, self._remote)
            resampled = self._resampled and draws[place] != AS_OBSERVED
            counts = study.resample(draws[place]) if resampled else np.ones(len(study.data.x), dtype=int)
            residuals[own] = self._smoothed(observed, counts, x[own], rng)
        return residuals.T if study.informed.all() else residuals.take(study.donors, axis=1).T

    def _smoothed(self, observed: Array, counts: Array, x: Array, rng: np.random.Generator) -> Array:
        rows, samples = np.repeat(np.arange(len(counts)), counts), len(x)
        reach, chances = _score_distribution(len(rows))
        resampled = ranked = sample = observed.take(rows, axis=1)
        if np.isnan(observed).any():
            scarce = np.isfinite(observed[:, counts > 0]).sum(axis=1) < FEWEST_DISTINCT
            sample = np.full((len(observed), max(len(rows), len(counts))), np.nan, observed.dtype)
            sample[~scarce, : len(rows)], sample[scarce, : len(counts)] = resampled[~scarce], observed[scarce]
            ranked = _gap_model(self._study).completed(normal_scores(resampled).T, rows, rng).T
        table = quantiles_with_tails(np.sort(sample, axis=1), chances, self._node_weights)
        weights = rng.choice([-1, 1], (samples, 1 + NOISE_TERMS)) * BANDWIDTH / np.sqrt(NOISE_TERMS)
        weights /= _rank_scores(len(rows)).std()
        weights[:, 0] = np.sqrt(1 - BANDWIDTH**2)
        scores, weights = np.ascontiguousarray(normal_scores(ranked).T, np.float32), weights.astype(np.float32)
        events = rng.integers(len(rows), size=weights.shape)
        events[:, 0] = _severity_rule(self._study).lenders(self._study.data.x[rows], x, rng)
        return mix_and_look_up(scores, table, reach, events, weights)


@lru_cache(1)
def _severity_rule(study: Study) -> SeverityRule:
    return SeverityRule.of(study.data)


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
    scores, order = np.empty(rows.shape, rows.dtype), np.argsort(rows, axis=1)
    if missing.any():
        with np.errstate(divide="ignore"):
            ascending = ndtri((np.arange(rows.shape[1]) + 0.5) / (~missing).sum(axis=1, keepdims=True))
    else:
        ascending = _rank_scores(rows.shape[1])
    order += rows.shape[1] * np.arange(len(rows))[:, None]
    scores.ravel()[order] = ascending.astype(rows.dtype)
    return scores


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
