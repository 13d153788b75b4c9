"""Drawing the paper's residuals: delta-Laplace margins joined by a Gaussian copula."""

import numpy as np
from scipy import special

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint import plain
from msce_cli.dependence.joint.design import Design

# Values of |d|^delta at which a residual's quantile function is tabulated.
POWERS = np.linspace(0, 2.7, 400) ** 4


def correlated_scores(design: Design, theta: Array, noise: Array) -> Array:
    """Gaussian scores (variate, sample) with the correlation C, from independent `noise` of that shape."""
    correlation = plain.correlation(design, theta)
    try:
        return np.linalg.cholesky(correlation) @ noise
    except np.linalg.LinAlgError:
        # A mean of valid parameters can fall just outside the valid set.
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(values, 0))
        return root / np.linalg.norm(root, axis=1, keepdims=True) @ noise


def residuals(design: Design, theta: Array, noise: Array) -> Array:
    """Z (variate, sample)."""
    scores = correlated_scores(design, theta, noise)
    _, _, mu, sigma, delta = design.profiles(theta)[:, :, None]
    size = special.gammainccinv(1 / delta, 2 * special.ndtr(-np.abs(scores))) ** (1 / delta)
    return mu + plain.delta_laplace_scale(sigma, delta) * np.sign(scores) * size


def tabulated_residuals(design: Design, theta: Array, noise: Array) -> Array:
    """`residuals` from a table, as inverting the gamma distribution for many draws would take minutes."""
    scores = correlated_scores(design, theta, noise)
    for own, (_, _, mu, sigma, delta) in zip(scores, design.profiles(theta).T, strict=True):
        size = np.interp(np.abs(own), plain.gaussian_score(POWERS, delta), POWERS ** (1 / delta))
        own[:] = mu + plain.delta_laplace_scale(sigma, delta) * np.copysign(size, own)
    return scores
