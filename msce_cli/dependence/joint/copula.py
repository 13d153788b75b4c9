"""Drawing the paper's residuals: delta-Laplace margins joined by a Gaussian copula."""

import numpy as np
from scipy import special

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint import plain
from msce_cli.dependence.joint.design import Design

# Values of |d|^delta at which a residual's quantile function is tabulated. They are closest near 0, and end at 53.
POWERS = np.linspace(0, 2.7, 400) ** 4


def correlated_scores(design: Design, theta: Array, noise: Array) -> Array:
    """Gaussian scores (variate, sample) with the correlation C, from independent `noise` of that shape."""
    correlation = plain.correlation(design, theta)
    try:
        return np.linalg.cholesky(correlation) @ noise
    except np.linalg.LinAlgError:
        # A mean of valid parameters can fall just outside the valid set. Drop the negative eigenvalues, and
        # rescale to unit variances.
        eigenvalues, eigenvectors = np.linalg.eigh(correlation)
        root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        return root / np.linalg.norm(root, axis=1, keepdims=True) @ noise


def residuals(design: Design, theta: Array, noise: Array) -> Array:
    """Z (variate, sample) = F⁻¹(Φ(w)), for the correlated scores w and the delta-Laplace distribution F.

    With d = (Z − mu)/s, |d|^delta has the gamma distribution of shape 1/delta, and is exceeded with chance 2·Φ(−|w|).
    """
    scores = correlated_scores(design, theta, noise)
    _, _, mu, sigma, delta = design.profiles(theta)[:, :, None]
    power = special.gammainccinv(1 / delta, 2 * special.ndtr(-np.abs(scores)))
    size = power ** (1 / delta)
    return mu + plain.delta_laplace_scale(sigma, delta) * np.sign(scores) * size


def tabulated_residuals(design: Design, theta: Array, noise: Array) -> Array:
    """`residuals` from a table, as inverting the gamma distribution for many draws would take minutes."""
    # Z overwrites the scores, a variate at a time.
    values = correlated_scores(design, theta, noise)
    for variate, (_, _, mu, sigma, delta) in enumerate(design.profiles(theta).T):
        scores = values[variate]
        size = np.interp(np.abs(scores), plain.gaussian_score(POWERS, delta), POWERS ** (1 / delta))
        values[variate] = mu + plain.delta_laplace_scale(sigma, delta) * np.copysign(size, scores)
    return values
