"""Imputing the missing normal scores of an event: a draw from their distribution given those that it has.

An event's scores w follow a Gaussian factor model,

    w = Λ·f + ε,    f ~ N(0, I),    ε ~ N(0, Ψ),

with loadings Λ (variate, factor) and a diagonal Ψ. Their covariance ΛΛᵀ + Ψ is never formed, so the work is linear in
the variates. The model is fitted by EM.
"""

from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from msce_cli.base.arrays import Array, generator
from msce_cli.margins.laplace import laplace_log_survival

# Few are enough, since EM starts from the principal components and uses parameter expansion.
EM_STEPS = 15
# Where EM starts the diagonal of Ψ, for scores of unit variance.
FIRST_NOISE_VARIANCE = 0.3
# The covariance is shrunk toward the identity with the weight of this many events.
PRIOR_EVENTS = 2
# A limit on the work, which grows with the square of the factors.
MOST_FACTORS = 24
# Each variate has a loading on every factor, and each loading needs several events.
EVENTS_PER_FACTOR = 6
# Rows of the random projection that gives a large matrix's principal components: many more than MOST_FACTORS.
SKETCH_ROWS = 200


class GapModel:
    def __init__(self, scores: Array) -> None:
        """`scores` (event, variate) are NaN where missing."""
        event_count, variate_count = scores.shape
        factor_count = max(1, min(variate_count - 1, event_count // EVENTS_PER_FACTOR, MOST_FACTORS))
        self._seen = np.isfinite(scores).astype(float)
        # With zeros in the gaps, a sum over all scores is a sum over those seen.
        zero_filled = np.nan_to_num(scores)

        _, singular_values, components = np.linalg.svd(_sketch(zero_filled), full_matrices=False)
        self._loadings = components[:factor_count].T * singular_values[:factor_count] / np.sqrt(event_count)  # Λ
        self._noise = np.full(variate_count, FIRST_NOISE_VARIANCE)  # the diagonal of Ψ
        for _ in range(EM_STEPS):
            self._em_step(zero_filled)
        self._covariance = self._factor_covariance()
        self._root = np.linalg.cholesky(self._covariance)

    def completed(self, scores: Array, events: Array, rng: np.random.Generator) -> Array:
        """`scores` (row, variate), with each NaN replaced by Λ·f + ε for one draw of f given the row's other scores.

        `events` (row,) says which of the model's events each row is, and so which gaps it has. They may repeat.
        """
        factors = self._factor_mean(self._covariance[events], np.nan_to_num(scores))
        factors += np.einsum("eij,ej->ei", self._root[events], rng.standard_normal(factors.shape))
        drawn = factors @ self._loadings.T + np.sqrt(self._noise) * rng.standard_normal(scores.shape)
        return np.where(np.isnan(scores), drawn, scores)

    def _factor_covariance(self) -> Array:
        """(event, factor, factor): V = Cov(f | w) = (I + ΛᵀΨ⁻¹Λ)⁻¹, over the variates that each event has."""
        variate_count, factor_count = self._loadings.shape
        weighted_loadings = self._loadings / self._noise[:, None]
        variate_information = self._loadings[:, :, None] * weighted_loadings[:, None]
        event_information = self._seen @ variate_information.reshape(variate_count, -1)
        return np.linalg.inv(np.eye(factor_count) + event_information.reshape(-1, factor_count, factor_count))

    def _factor_mean(self, covariance: Array, zero_filled: Array) -> Array:
        """(event, factor): E(f | w) = V·ΛᵀΨ⁻¹·w, where V is `covariance`."""
        return np.einsum("eij,ej->ei", covariance, zero_filled / self._noise @ self._loadings)

    def _em_step(self, zero_filled: Array) -> None:
        """Update Λ and Ψ by a ridge regression of each variate on the factors.

        With sums over the n events in which the variate was seen, and m = PRIOR_EVENTS, its row λ and variance ψ are

            λ = (Σ E(ffᵀ) + m·I)⁻¹ Σ w·E(f),    ψ = (Σ w² − λᵀ Σ w·E(f) + m) / (n + m).
        """
        factor_count = self._loadings.shape[1]
        covariance = self._factor_covariance()
        means = self._factor_mean(covariance, zero_filled)
        second_moments = covariance + means[:, :, None] * means[:, None]

        gram = (self._seen.T @ second_moments.reshape(len(means), -1)).reshape(-1, factor_count, factor_count)
        gram += PRIOR_EVENTS * np.eye(factor_count)
        cross_products = zero_filled.T @ means
        loadings = np.linalg.solve(gram, cross_products[..., None])[..., 0]
        residual_squares = (zero_filled**2).sum(axis=0) - (loadings * cross_products).sum(axis=1)
        self._noise = (residual_squares + PRIOR_EVENTS) / (self._seen.sum(axis=0) + PRIOR_EVENTS)
        # Parameter expansion: estimate the factors' covariance too, and absorb it into the loadings.
        self._loadings = loadings @ np.linalg.cholesky(second_moments.mean(axis=0))


def _sketch(matrix: Array) -> Array:
    """A matrix of few rows with about the same leading singular values and right vectors, as in a randomised SVD."""
    if min(matrix.shape) <= 2 * SKETCH_ROWS:
        return matrix
    rng = generator(0, "sketch")
    basis, _ = np.linalg.qr(matrix @ rng.standard_normal((matrix.shape[1], SKETCH_ROWS)))
    return basis.T @ matrix


class CompletedEvents:
    """A record's observed events on the Laplace scale, with their gaps imputed afresh at each call."""

    def __init__(self, laplace: Array) -> None:
        """`laplace` is (event, quantity, location). A series without any value stays NaN."""
        self._laplace = laplace
        self._present = np.isfinite(laplace).any(axis=0)

    @cached_property
    def _model(self) -> GapModel:
        return GapModel(_normal_from_laplace(self._laplace[:, self._present]))

    def of(self, events: Array, rng: np.random.Generator) -> Array:
        """(event, quantity, location), for the indexes `events`, which may repeat."""
        laplace = self._laplace[events]
        gaps = np.isnan(laplace) & self._present
        if gaps.any():
            scores = self._model.completed(_normal_from_laplace(laplace[:, self._present]), events, rng)
            laplace[gaps] = _laplace_from_normal(scores[gaps[:, self._present]])
        return laplace


def _normal_from_laplace(laplace: Array) -> Array:
    """Φ⁻¹(F(X)) for the Laplace distribution F, through the logarithm of the nearer tail, which stays accurate."""
    return -np.sign(laplace) * ndtri_exp(laplace_log_survival(np.abs(laplace)))


def _laplace_from_normal(scores: Array) -> Array:
    """The inverse: X = −sign(w)·log(2·Φ(−|w|))."""
    return -np.sign(scores) * (np.log(2) + log_ndtr(-np.abs(scores)))
