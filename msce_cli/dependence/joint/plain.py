"""The model in plain SciPy, as docs/method.md states it: the oracle and baseline of the kernels."""

import numpy as np
from scipy import linalg, special

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint.design import Design
from msce_cli.dependence.variates import Exceedances

# gammaincc underflows a little past this argument.
LARGEST_GAMMA_ARGUMENT = 600.0


def delta_laplace_scale(sigma: Array, delta: Array) -> Array:
    """The s that gives the delta-Laplace distribution the standard deviation sigma."""
    return sigma * np.exp((special.gammaln(1 / delta) - special.gammaln(3 / delta)) / 2)


def gaussian_score(power: Array, delta: Array) -> Array:
    """|w| = |Φ⁻¹(F(z))| for power = |(z − mu)/s|^delta, from the tail probability."""
    order = np.broadcast_to(1 / delta, power.shape)
    score = -special.ndtri(special.gammaincc(order, power) / 2)
    far = power > LARGEST_GAMMA_ARGUMENT
    if far.any():
        a, x = order[far], power[far]
        series = 1 + (a - 1) / x * (1 + (a - 2) / x * (1 + (a - 3) / x * (1 + (a - 4) / x)))
        score[far] = -special.ndtri_exp((a - 1) * np.log(x) - x - special.gammaln(a) + np.log(series / 2))
    return score


def score_per_deviation(power: Array, delta: Array) -> Array:
    """w / ((z − mu)/s), which stays accurate as both go to zero."""
    # The ratio has reached its limit by here, and the size does not underflow yet.
    power = np.maximum(power, 1e-60) + np.zeros_like(delta)
    central = np.sqrt(2) * special.erfinv(special.gammainc(1 / delta, power))
    return np.where(power < 1, central, gaussian_score(power, delta)) / power ** (1 / delta)


def correlation(design: Design, theta: Array) -> Array:
    """C (variate, variate): the field's correlation, given its value at the condition."""
    named = design.split(theta)
    quantities, locations = (
        np.append(own, of) for own, of in zip(design.variates.condition, design.variates.places, strict=True)
    )
    pair = design.pair_index[np.ix_(quantities, quantities)]
    strength = np.ones(len(design.pairs))
    strength[[first != second for first, second in design.pairs]] = named["lambda"]
    km = design.distance_km[np.ix_(locations, locations)]
    field = strength[pair] * np.exp(-((km / named["rho"][pair]) ** named["kappa"][pair]))
    with_condition = field[0, 1:]
    spread = np.sqrt(1 - with_condition**2)
    return (field[1:, 1:] - np.outer(with_condition, with_condition)) / np.outer(spread, spread)


def log_likelihood(design: Design, data: Exceedances, theta: Array) -> float:
    """With all constants; minus infinity where C is not positive definite."""
    try:
        factor = linalg.cholesky(correlation(design, theta), lower=True)
    except (linalg.LinAlgError, ValueError):
        return -np.inf
    profiles = design.profiles(theta)
    _, beta, mu, sigma, delta = profiles[:, :, None]
    scale = delta_laplace_scale(sigma, delta)
    standard = (data.residuals(*profiles[:2]) - mu) / scale
    power = np.abs(standard) ** delta
    margins = np.log(delta / (2 * scale)) - special.gammaln(1 / delta) - power - beta * np.log(data.x)
    scores = np.sign(standard) * gaussian_score(power, delta)
    whitened = linalg.solve_triangular(factor, scores, lower=True)
    copula = ((scores**2).sum() - (whitened**2).sum()) / 2 - len(data.x) * np.log(np.diag(factor)).sum()
    return float(margins.sum() + copula)
