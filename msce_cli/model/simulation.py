"""Drawing the modelled variates, given the conditioning value, on the Laplace scale."""

import numpy as np
from scipy import special

from msce_cli.arrays import Array
from msce_cli.model import plain
from msce_cli.model.design import Design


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


def fields(design: Design, draws: Array, x: Array, noise: Array) -> Array:
    """X (variate, sample) for the conditioning values `x`. The samples take `draws` (draw, parameter) in turn."""
    result = np.empty(noise.shape)
    for place, theta in enumerate(draws[: len(x)]):
        own = slice(place, None, len(draws))
        alpha, beta = design.profiles(theta)[:2, :, None]
        result[:, own] = alpha * x[own] + x[own] ** beta * residuals(design, theta, noise[:, own])
    return result


def mean_and_sd(profiles: Array, x: float) -> tuple[Array, Array]:
    """Of X given the condition x, for profiles (..., 5, variate)."""
    alpha, beta, mu, sigma, _ = np.moveaxis(profiles, -2, 0)
    return alpha * x + x**beta * mu, sigma * x**beta


def spread_over(draws: Array, count: int) -> Array:
    """At most `count` of them, evenly spaced."""
    return draws[np.linspace(0, len(draws) - 1, min(count, len(draws))).round().astype(int)]
