"""The posterior as a sampler sees it: a log density on a box."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint.design import PARAMETERS, Design
from msce_cli.dependence.joint.likelihood import IMPOSSIBLE, Likelihood
from msce_cli.dependence.joint.small_study import correlation_prior
from msce_cli.dependence.variates import Exceedances
from msce_cli.samplers.target import Updater

# These are sampled as logarithms, on which their posteriors are nearer to Gaussian. sigma is not:
# at node 0 it can reach down to zero, which would give its logarithm a long tail.
LOGARITHMIC = ("delta", "rho")
# A lower bound of 0 becomes this share of the upper one: a box needs finite walls.
SMALLEST_SHARE = 1e-9
# For delta < 1 the density has a cusp at every residual. Climbs and curvatures do better with a slope
# that is rounded over this width, in units of the residual's scale. NUTS needs the exact one.
CUSP_ROUNDING = 0.03


class Posterior:
    """Under uniform priors, times a normal one for a `small_study`. Positions are parameters, but for LOGARITHMIC."""

    def __init__(
        self, design: Design, data: Exceedances, priors: Mapping[str, tuple[float, float]], small_study: bool = False
    ) -> None:
        self.design, self.data = design, data
        self.likelihood = Likelihood(design, data)
        self._logged = np.flatnonzero(design.join({name: name in LOGARITHMIC for name in PARAMETERS}))
        self.prior_lower, self.prior_upper = (
            design.join({name: float(bounds[side]) for name, bounds in priors.items()}) for side in (0, 1)
        )
        lowest = self.prior_lower.copy()
        lowest[self._logged] = np.maximum(lowest, SMALLEST_SHARE * self.prior_upper)[self._logged]
        self.lower, self.upper = self.position(lowest), self.position(self.prior_upper)
        self.widest_sd = (self.upper - self.lower) / math.sqrt(12)
        # The logarithm of a uniform variable has an sd of at most 1.
        self.widest_sd[self._logged] = np.minimum(self.widest_sd[self._logged], 1)
        self._is_logged = np.isin(np.arange(design.size), self._logged).astype(float)
        self._normal = correlation_prior(design) if small_study else None
        if self._normal:
            places = self._normal.places
            # It is a density of log rho itself.
            self._is_logged[places] = 0
            spread = np.sqrt(np.linalg.inv(self._normal.precision).diagonal())
            self.widest_sd[places] = np.minimum(self.widest_sd[places], spread)

    def position(self, theta: Array) -> Array:
        position = theta.copy()
        position[self._logged] = np.log(theta[self._logged])
        return position

    def parameters(self, position: Array) -> Array:
        """Of one position or of many, (..., size)."""
        theta = position.copy()
        theta.T[self._logged] = np.exp(position.T[self._logged])
        return theta

    def log_prior(self, position: Array) -> Any:
        """What the log density holds beside the log-likelihood."""
        value = position.dot(self._is_logged)
        if self._normal:
            away = position[..., self._normal.places] - self._normal.centre
            value -= (away @ self._normal.precision * away).sum(axis=-1) / 2
        return value

    def with_gradient(self, position: Array, smooth: bool = False) -> tuple[float, Array]:
        theta = self.parameters(position)
        value, gradient = self.likelihood.with_gradient(theta, CUSP_ROUNDING if smooth else 0.0)
        gradient[self._logged] = gradient[self._logged] * theta[self._logged] + self._is_logged[self._logged]
        if normal := self._normal:
            gradient[normal.places] -= normal.precision @ (position[normal.places] - normal.centre)
        return value + self.log_prior(position), gradient

    def updater(self, changed: Array) -> Updater:
        update = self.likelihood.updater(changed)

        def evaluate(position: Array, previous: Any) -> tuple[float, Any]:
            evaluation = update(self.parameters(position), previous or IMPOSSIBLE)
            return evaluation.value + self.log_prior(position), evaluation

        return evaluate
