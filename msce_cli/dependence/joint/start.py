"""Where the chains start from: a random search, then quasi-Newton climbs from its best points."""

import numpy as np
from scipy.optimize import minimize

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.dependence.joint.posterior import Posterior

SEARCH_POINTS = 200
CLIMBS = 3
CLIMB_EVALUATIONS = 500


def rough_sd(posterior: Posterior) -> Array:
    """The order of each coordinate's sd given the others, from how many values inform it."""
    design, events = posterior.design, len(posterior.data.x)
    per_node = design.variates.interpolation.sum(axis=1).reshape(design.shapes["alpha"])
    per_pair = design.variates.count / design.variates.quantity_count
    weights = {"alpha": 3, "beta": 0.5, "mu": 1, "sigma": 1, "delta": 0.3}
    counts = {name: weight * per_node for name, weight in weights.items()}
    information = events * design.join(counts | {"rho": per_pair, "kappa": per_pair, "lambda": 10 * per_pair})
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
    return max((climb(posterior, candidates[index]) for index in best), key=lambda found: found[0])[1]


def _candidate(posterior: Posterior, rng: np.random.Generator) -> Array:
    """Dependence that decays over one random distance. With equal pairs the correlation is valid."""
    design = posterior.design
    reach = max(design.variates.condition_km.max(), 1.0) * 10 ** rng.uniform(-1.3, 1.3)
    near = np.exp(-design.variates.node_km / reach)
    theta = design.join(
        {
            "alpha": rng.uniform(0.3, 1) * near,
            "beta": rng.uniform(0, 0.5) * near,
            "mu": rng.uniform(-0.2, 0.4) * near,
            "sigma": 1.4 - rng.uniform(0, 1.3) * near,
            "delta": 1 + rng.uniform(0, 1) * near,
            "rho": reach * 10 ** rng.uniform(-0.5, 0.5),
            "kappa": rng.uniform(0.5, 1.8),
            "lambda": rng.uniform(0.05, 0.9),
        }
    )
    margin = 0.01 * posterior.widest_sd
    return np.clip(posterior.position(theta), posterior.lower + margin, posterior.upper - margin)


def climb(posterior: Posterior, start: Array) -> tuple[float, Array]:
    """The highest log density that it reaches, and where."""
    scale = rough_sd(posterior)
    best_value, best = -np.inf, start

    def cost(scaled: Array) -> tuple[float, Array]:
        nonlocal best_value, best
        position = scaled * scale
        value, gradient = posterior.with_gradient(position, smooth=True)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            # The line search cannot back away from infinity, so give it a bowl around the best point.
            away = scaled - best / scale
            return -best_value + 1 + float(away @ away), 2 * away
        if value > best_value:
            best_value, best = value, position
        return -value, -gradient * scale

    margin = 1e-6 * posterior.widest_sd
    bounds = np.column_stack([posterior.lower + margin, posterior.upper - margin]) / scale[:, None]
    options = {"maxfun": CLIMB_EVALUATIONS, "maxcor": 20, "ftol": 1e-8}
    for _ in range(10):
        before = best_value
        minimize(cost, best / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        if best_value < before + 1:
            break
    return best_value, best
