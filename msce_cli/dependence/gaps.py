"""Drawing the missing normal scores of an event, given those that it has.

The scores follow a factor model, whose covariance is of low rank plus a diagonal, so the work is
linear in the variates. It is fitted by EM.
"""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from msce_cli.base.arrays import Array, generator
from msce_cli.margins.laplace import laplace_log_survival

EM_STEPS = 15
# The covariance is shrunk toward the identity with the weight of this many events.
PRIOR_EVENTS = 2
MOST_FACTORS = 24
EVENTS_PER_FACTOR = 6
SKETCH_ROWS = 200


class GapModel:
    def __init__(self, scores: Array) -> None:
        """`scores` (event, variate) are NaN where missing."""
        self._seen, known = np.isfinite(scores).astype(float), np.nan_to_num(scores)
        events, variates = scores.shape
        rank = max(1, min(variates - 1, events // EVENTS_PER_FACTOR, MOST_FACTORS))
        _, sizes, axes = np.linalg.svd(_sketch(known), full_matrices=False)
        self._loadings, self._noise = axes[:rank].T * sizes[:rank] / np.sqrt(events), np.full(variates, 0.3)
        for _ in range(EM_STEPS):
            self._improve(known)
        self._covariance = self._factor_covariance()
        self._root = np.linalg.cholesky(self._covariance)

    def completed(self, scores: Array, events: Array, rng: np.random.Generator) -> Array:
        """`scores` are those of the model's `events`, which may repeat."""
        factors = self._factor_mean(self._covariance[events], np.nan_to_num(scores))
        factors += np.einsum("eij,ej->ei", self._root[events], rng.standard_normal(factors.shape))
        drawn = factors @ self._loadings.T + np.sqrt(self._noise) * rng.standard_normal(scores.shape)
        return np.where(np.isnan(scores), drawn, scores)

    def _factor_covariance(self) -> Array:
        """(event, factor, factor), given the scores that each event has."""
        variates, rank = self._loadings.shape
        information = self._loadings[:, :, None] * (self._loadings / self._noise[:, None])[:, None]
        return np.linalg.inv(np.eye(rank) + (self._seen @ information.reshape(variates, -1)).reshape(-1, rank, rank))

    def _factor_mean(self, covariance: Array, known: Array) -> Array:
        return np.einsum("eij,ej->ei", covariance, known / self._noise @ self._loadings)

    def _improve(self, known: Array) -> None:
        covariance, rank = self._factor_covariance(), self._loadings.shape[1]
        factors = self._factor_mean(covariance, known)
        moments = covariance + factors[:, :, None] * factors[:, None]
        spread = (self._seen.T @ moments.reshape(len(known), -1)).reshape(-1, rank, rank) + PRIOR_EVENTS * np.eye(rank)
        crossed = known.T @ factors
        loadings = np.linalg.solve(spread, crossed[..., None])[..., 0]
        unexplained = (known**2).sum(axis=0) - (loadings * crossed).sum(axis=1)
        self._noise = (unexplained + PRIOR_EVENTS) / (self._seen.sum(axis=0) + PRIOR_EVENTS)
        # Letting the factors' own covariance move too (parameter expansion) makes so few steps enough.
        self._loadings = loadings @ np.linalg.cholesky(moments.mean(axis=0))


def _sketch(matrix: Array) -> Array:
    """Few rows with about the same leading singular vectors, which a large matrix is too slow to give."""
    if min(matrix.shape) <= 2 * SKETCH_ROWS:
        return matrix
    return np.linalg.qr(matrix @ generator(0, "sketch").standard_normal((matrix.shape[1], SKETCH_ROWS)))[0].T @ matrix


class CompletedEvents:
    """A record's own events on the Laplace scale, with what they lack drawn afresh each time."""

    def __init__(self, laplace: Array) -> None:
        """`laplace` is (event, quantity, location). A series without any value stays NaN."""
        self._laplace, self._present = laplace, np.isfinite(laplace).any(axis=0)

    @cached_property
    def _model(self) -> GapModel:
        return GapModel(self._scores(self._laplace))

    def _scores(self, laplace: Array) -> Array:
        own = laplace[:, self._present]
        return -np.sign(own) * ndtri_exp(laplace_log_survival(np.abs(own)))

    def of(self, events: Array, rng: np.random.Generator) -> Array:
        laplace = self._laplace[events]
        if (lacking := np.isnan(laplace) & self._present).any():
            scores = self._model.completed(self._scores(laplace), events, rng)[lacking[:, self._present]]
            laplace[lacking] = -np.sign(scores) * (np.log(2) + log_ndtr(-np.abs(scores)))
        return laplace
