"""Where the chains start from: a random search, then quasi-Newton climbs from its best points."""

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.dependence.joint.posterior import Posterior

# Random points at which the likelihood is evaluated.
SEARCH_POINTS = 200
# L-BFGS-B starts from this many of the best, in case one ends at a local mode.
CLIMBS = 3
# L-BFGS-B may stop short of the mode, so it is run again while a run gains at least 1 in log density.
MOST_RUNS = 10
EVALUATIONS_PER_RUN = 500


def rough_sd(posterior: Posterior) -> Array:
    """(size,): the order of each coordinate's sd given the others, (information + 1 / prior sd²)^−½.

    The information is the number of values that bear on the coordinate, times a rough figure for one value.
    """
    design = posterior.design
    variates_per_node = design.variates.interpolation.sum(axis=1).reshape(design.shapes["alpha"])
    variates_per_quantity = design.variates.count / design.variates.quantity_count
    information_per_event = design.join(
        {
            "alpha": 3 * variates_per_node,
            "beta": 0.5 * variates_per_node,
            "mu": variates_per_node,
            "sigma": variates_per_node,
            "delta": 0.3 * variates_per_node,
            "rho": variates_per_quantity,
            "kappa": variates_per_quantity,
            "lambda": 10 * variates_per_quantity,
        }
    )
    information = len(posterior.data.x) * information_per_event
    return (information + posterior.widest_sd**-2) ** -0.5


def find_mode(posterior: Posterior, rng: np.random.Generator) -> Array:
    candidates = np.array([_candidate(posterior, rng) for _ in range(SEARCH_POINTS)])
    values = np.array([posterior.likelihood(posterior.parameters(point)) for point in candidates])
    best = [index for index in np.argsort(-values)[:CLIMBS] if np.isfinite(values[index])]
    if not best:
        raise MsceError(
            f"fit.priors: none of {SEARCH_POINTS} trial points gives a valid correlation matrix. "
            "Widen the priors of rho, kappa and lambda, or remove locations that nearly coincide."
        )
    log_densities, positions = zip(*(climb(posterior, candidates[index]) for index in best), strict=True)
    return positions[np.argmax(log_densities)]


def _candidate(posterior: Posterior, rng: np.random.Generator) -> Array:
    """A random position whose profiles decay exponentially with distance, toward independence.

    There Z is standard Laplace: alpha = beta = mu = 0, sigma is about √2, and delta = 1. All pairs of quantities get
    the same rho, kappa and lambda, so that the correlation is valid.
    """
    design = posterior.design
    decay_km = max(design.variates.condition_km.max(), 1.0) * 10 ** rng.uniform(-1.3, 1.3)
    decay = np.exp(-design.variates.node_km / decay_km)
    theta = design.join(
        {
            "alpha": rng.uniform(0.3, 1) * decay,
            "beta": rng.uniform(0, 0.5) * decay,
            "mu": rng.uniform(-0.2, 0.4) * decay,
            "sigma": 1.4 - rng.uniform(0, 1.3) * decay,
            "delta": 1 + rng.uniform(0, 1) * decay,
            "rho": decay_km * 10 ** rng.uniform(-0.5, 0.5),
            "kappa": rng.uniform(0.5, 1.8),
            "lambda": rng.uniform(0.05, 0.9),
        }
    )
    margin = 0.01 * posterior.widest_sd
    return np.clip(posterior.position(theta), posterior.lower + margin, posterior.upper - margin)


def climb(posterior: Posterior, start: Array) -> tuple[float, Array]:
    """The highest log density that L-BFGS-B finds from `start`, and its position. It works in units of `rough_sd`."""
    # Only now, since a stagewise study would wait for it in vain.
    from scipy.optimize import minimize

    scale = rough_sd(posterior)
    best_value = -np.inf
    best = start

    def cost(scaled: Array) -> tuple[float, Array]:
        nonlocal best_value, best
        position = scaled * scale
        value, gradient = posterior.with_gradient(position, smooth=True)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # The line search cannot back away from infinity, so give it a quadratic around the best point.
            offset = scaled - best / scale
            return -best_value + 1 + float(offset @ offset), 2 * offset
        if value > best_value:
            best_value = value
            best = position
        return -value, -gradient * scale

    margin = 1e-6 * posterior.widest_sd
    bounds = np.column_stack([posterior.lower + margin, posterior.upper - margin]) / scale[:, None]
    options = {"maxfun": EVALUATIONS_PER_RUN, "maxcor": 20, "ftol": 1e-8}
    for _ in range(MOST_RUNS):
        before = best_value
        minimize(cost, best / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        if best_value < before + 1:
            break
    return best_value, best
