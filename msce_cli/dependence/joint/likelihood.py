"""The compiled likelihood and its gradient. A partial update recomputes only what has changed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint import kernels
from msce_cli.dependence.joint.design import Design
from msce_cli.dependence.variates import Exceedances

NO_TAPE = np.empty((0, 0, 0), dtype=np.float32)


class Residuals(NamedTuple):
    """The part that depends on the profiles."""

    scores: Array  # w (variate, event)
    sums: Array  # (2, variate), as `kernels.score_variates` leaves them
    products: Array  # Σ wwᵀ, in the lower triangle
    independent: float  # the margins' terms, plus ½ Σ wᵀw


class Copula(NamedTuple):
    """The part that depends on rho, kappa and lambda."""

    precision: Array  # C⁻¹, in the lower triangle, with zeros above
    log_determinant: float


class Evaluation(NamedTuple):
    value: float
    residuals: Residuals | None = None
    copula: Copula | None = None


IMPOSSIBLE = Evaluation(-math.inf)


class Likelihood:
    """Of one design and its data. It holds work space, so give each thread its own."""

    def __init__(self, design: Design, data: Exceedances) -> None:
        self.design = design
        self._count = len(data.x)
        self._x, self._log_x = np.array(data.x, dtype=float), np.log(data.x, dtype=float)
        self._inputs = (
            np.array(data.remote, dtype=float, order="C"),
            self._x,
            self._log_x,
            kernels.score_table(),
        )
        self._tape = np.empty((design.variates.count, kernels.TAPE_ROWS, self._count), dtype=np.float32)

        quantities, locations = map(np.append, design.variates.places, design.variates.condition)
        km, which = np.unique(design.distance_km[np.ix_(locations, locations)], return_inverse=True)
        pair = design.pair_index[np.ix_(quantities, quantities)]
        cross_index = [design.cross_pairs.index(p) if p[0] != p[1] else -1 for p in design.pairs]
        self._field = (
            np.array(cross_index, dtype=np.int64),
            np.log2(np.where(km > 0, km, 1)),
            (pair * len(km) + which.reshape(pair.shape)).astype(np.uint32),
            np.empty((2, len(design.pairs), len(km))),
        )

    def __call__(self, theta: Array) -> float:
        """The log-likelihood with all constants; minus infinity where C is not positive definite."""
        factor = self._factor(theta)
        if factor is None:
            return -math.inf
        scores, sums = self._scores(self.design.profiles(theta), NO_TAPE)
        independent = sums[0].sum() + np.vdot(scores, scores) / 2
        inverse, _ = lapack.dtrtri(factor, overwrite_c=True)
        whitened = blas.dtrmm(1.0, inverse, scores.T, side=1, overwrite_b=True).T
        half_log_determinant = -np.log(inverse.diagonal()).sum()
        return _finite(independent - np.vdot(whitened, whitened) / 2 - self._count * half_log_determinant)

    def with_gradient(self, theta: Array, rounding: float = 0.0) -> tuple[float, Array]:
        """The value and its gradient. `rounding` smooths the gradient alone, at the density's cusp."""
        gradient = np.zeros(len(theta))
        copula = self._copula(theta)
        if copula is None:
            return -math.inf, gradient
        split = self.design.profile_size
        profiles = self.design.profiles(theta)
        scores, sums = self._scores(profiles, self._tape, rounding)
        solved = blas.dsymm(1.0, copula.precision.T, scores.T, side=1).T
        quadratic = np.vdot(scores, solved) - np.vdot(scores, scores) + self._count * copula.log_determinant
        by_profiles = kernels.profile_gradient(profiles, self._x, self._log_x, scores, solved, sums, self._tape)
        gradient[:split] = (by_profiles @ self.design.variates.interpolation.T).ravel()
        by_matrix = blas.dsyrk(1.0, solved.T, -self._count, copula.precision.T, trans=1, overwrite_c=True).T
        gradient[split:] = kernels.correlation_gradient(theta[split:], *self._field, by_matrix)
        return _finite(sums[0].sum() - quadratic / 2), gradient

    def updater(self, changed: Array) -> Callable[[Array, Evaluation], Evaluation]:
        """A function of (theta, the previous evaluation), for moves of just the `changed` parameters."""
        design = self.design
        in_profiles = changed[changed < design.profile_size]
        touched = np.flatnonzero(
            design.variates.interpolation[in_profiles % len(design.variates.interpolation)].any(axis=0)
        )
        moves_copula = len(in_profiles) < len(changed)
        rows = (int(touched[0]), int(touched[-1]) + 1) if len(touched) else None

        def update(theta: Array, previous: Evaluation) -> Evaluation:
            copula = self._copula(theta) if moves_copula or previous.copula is None else previous.copula
            if copula is None:
                return IMPOSSIBLE
            residuals = previous.residuals
            if residuals is None or rows == (0, design.variates.count):
                residuals = self._all_residuals(theta)
            elif rows:
                residuals = self._changed_residuals(theta, residuals, *rows)
            # Both are triangles, so what lies off the diagonal counts twice.
            precision, products = copula.precision, residuals.products
            quadratic = 2 * np.vdot(precision, products) - precision.diagonal() @ products.diagonal()
            value = residuals.independent - (quadratic + self._count * copula.log_determinant) / 2
            return Evaluation(_finite(value), residuals, copula)

        return update

    def _factor(self, theta: Array) -> Array | None:
        matrix = kernels.conditional_correlation(theta[self.design.profile_size :], *self._field)
        # LAPACK reads columns, so the upper triangle of its matrix is the lower one of ours.
        factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
        return None if failed or not factor[-1, -1] > 0 else factor

    def _copula(self, theta: Array) -> Copula | None:
        factor = self._factor(theta)
        if factor is None:
            return None
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        inverse, _ = lapack.dtrtri(factor, overwrite_c=True)
        return Copula(blas.dsyrk(1.0, inverse).T, log_determinant)

    def _scores(self, profiles: Array, tape: Array, rounding: float = 0.0) -> tuple[Array, Array]:
        count = profiles.shape[1]
        scores, sums = np.empty((count, self._count)), np.zeros((2, count))
        kernels.score_variates(profiles, *self._inputs, 0, count, scores, sums, tape, rounding)
        return scores, sums

    def _all_residuals(self, theta: Array) -> Residuals:
        scores, sums = self._scores(self.design.profiles(theta), NO_TAPE)
        return _residuals(scores, sums, blas.dsyrk(1.0, scores.T, trans=1).T)

    def _changed_residuals(self, theta: Array, previous: Residuals, first: int, last: int) -> Residuals:
        scores, sums, products = previous.scores.copy(), previous.sums.copy(), previous.products.copy()
        kernels.score_variates(self.design.profiles(theta), *self._inputs, first, last, scores, sums, NO_TAPE, 0.0)
        crossed = blas.dgemm(1.0, scores.T, scores[first:last].T, trans_a=True)
        products[:, first:last] = crossed
        products[first:last] = crossed.T
        return _residuals(scores, sums, products)


def _residuals(scores: Array, sums: Array, products: Array) -> Residuals:
    return Residuals(scores, sums, products, sums[0].sum() + products.trace() / 2)


def _finite(value: float) -> float:
    return float(value) if math.isfinite(value) else -math.inf
