"""A Gaussian stand-in for the target, which shapes both samplers' moves.

Its precision is the target's average curvature, found by regressing gradients on positions. That
needs far fewer draws than their covariance would, and is not upset by cusps as a Hessian is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.samplers.moves import drift
from msce_cli.samplers.target import Target

# A refit may change no direction's variance by more than these factors.
MOST_WIDENING = 8.0
MOST_NARROWING = 100.0
# Gradients this many times the median size, as near a singular correlation, would swamp the rest.
WILD_GRADIENT = 4.0
# This share of the diagonal is added, so that rounding cannot leave a precision indefinite.
JITTER = 1e-10
START_SPREAD = 2.0


@dataclass(frozen=True, eq=False)
class Gaussian:
    centre: Array
    precision: Array

    @cached_property
    def factor(self) -> Array:
        """Lower triangular, with factor·factorᵀ the covariance."""
        reversed_root = np.linalg.cholesky(self.precision[::-1, ::-1])[::-1, ::-1]
        return np.ascontiguousarray(np.tril(np.linalg.inv(reversed_root).T))

    @property
    def variance(self) -> Array:
        return (self.factor**2).sum(axis=1)

    def refitted(self, positions: Array, gradients: Array, target: Target, loyalty: float) -> "Gaussian":
        """Fitted to gradients at positions (draw, size). The present fit counts as `loyalty` draws."""
        sizes = np.linalg.norm(gradients @ self.factor, axis=1)
        tame = sizes <= WILD_GRADIENT * max(np.median(sizes), 3 * np.sqrt(len(self.centre)))
        positions, gradients = positions[tame], gradients[tame]
        middle, slope = positions.mean(axis=0), gradients.mean(axis=0)
        inverse = np.linalg.inv(self.factor)
        x, g = (positions - middle) @ inverse.T, (gradients - slope) @ self.factor
        # The symmetric least-squares A in g ≈ −x·A solves a Lyapunov equation.
        spread, axes = np.linalg.eigh(x.T @ x)
        cross = axes.T @ (x.T @ g) @ axes
        curvature = (2 * loyalty * np.eye(len(axes)) - cross - cross.T) / (spread + spread[:, None] + 2 * loyalty)
        values, vectors = np.linalg.eigh(axes @ curvature @ axes.T)
        root = np.sqrt(np.clip(values, 1 / MOST_WIDENING, MOST_NARROWING))[:, None] * (vectors.T @ inverse)
        precision = root.T @ root
        precision += JITTER * np.diag(precision.diagonal())
        # The gradient does not see walls. They confine a coordinate about which the data are silent,
        # and one that is pressed against a wall by a slope decays within 1/slope of it.
        to_wall = np.where(slope > 0, target.upper - middle, middle - target.lower)
        pressed = (to_wall < 3 * np.sqrt(self.variance)) & (to_wall * np.abs(slope) < 3)
        confined = np.maximum(target.widest_sd**-2, np.where(pressed, slope**2, 0))
        shortfall = confined - 1 / np.linalg.inv(precision).diagonal()
        precision = precision + np.diag(np.maximum(shortfall, 0))
        return Gaussian(middle + np.linalg.solve(precision, slope), precision)

    def refitted_to_draws(self, positions: Array, target: Target) -> "Gaussian":
        return self.refitted(positions, _survey(target, positions)[1], target, loyalty=len(self.centre))

    def scatter(self, origin: Array, momentum: Array, target: Target) -> Array:
        """A point at `momentum` standard deviations from `origin`, bounced into the box."""
        return drift(origin, momentum, self.factor, 1.0, target.lower, target.upper)[0]


def _survey(target: Target, positions: Array) -> tuple[Array, Array]:
    values, gradients = zip(*(target.with_gradient(at, smooth=True) for at in positions), strict=True)
    return np.array(values), np.array(gradients)


def around_mode(target: Target, mode: Array, rough_sd: Array, rng: np.random.Generator) -> Gaussian:
    """The stand-in near the mode, by rounds of scattering points and refitting to them."""
    size = len(mode)
    gaussian = Gaussian(mode, np.diag(rough_sd**-2.0))
    peak = target.with_gradient(mode)[0]
    for pairs_per_coordinate in (1, 1, 1, 1, 2, 4):
        momenta = rng.standard_normal((pairs_per_coordinate * size + 10, size))
        for shrink in 0.5 ** np.arange(12):
            points = np.array([gaussian.scatter(mode, shrink * p, target) for p in (*momenta, *-momenta)])
            values, gradients = _survey(target, points)
            usable = values > peak - 2 * size - 10
            if usable.mean() > 0.6:
                loyalty = 0.05 * size * shrink**2
                gaussian = gaussian.refitted(points[usable], gradients[usable], target, loyalty)
                break
    return gaussian


def dispersed_start(target: Target, mode: Array, gaussian: Gaussian, rng: np.random.Generator) -> Array:
    """A possible point, spread wider than the posterior so that R-hat can tell chains that stay apart."""
    lowest = target.with_gradient(mode)[0] - 2 * START_SPREAD**2 * len(mode) - 20
    for spread in START_SPREAD * 0.9 ** np.arange(200):
        point = gaussian.scatter(mode, spread * rng.standard_normal(len(mode)), target)
        if target.with_gradient(point)[0] > lowest:
            return point
    return mode.copy()
