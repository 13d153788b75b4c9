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
# A lower bound of 0 becomes this share of the upper one: its logarithm must be finite.
SMALLEST_SHARE = 1e-9
# For delta < 1 the density has a cusp at every residual. Climbs and curvatures do better with a slope
# that is rounded over this width, in units of the residual's scale. NUTS needs the exact one.
CUSP_ROUNDING = 0.03


class Posterior:
    """Under uniform priors, times a normal one on log rho and kappa for a `small_study`.

    A position is a point in the sampler's coordinates: the parameters, with the logarithms of those in LOGARITHMIC.
    """

    def __init__(
        self, design: Design, data: Exceedances, priors: Mapping[str, tuple[float, float]], small_study: bool = False
    ) -> None:
        self.design = design
        self.data = data
        self.likelihood = Likelihood(design, data)
        self._logged = np.flatnonzero(design.join({name: name in LOGARITHMIC for name in PARAMETERS}))

        self.prior_lower = design.join({name: float(lower) for name, (lower, _) in priors.items()})
        self.prior_upper = design.join({name: float(upper) for name, (_, upper) in priors.items()})
        lowest = self.prior_lower.copy()
        lowest[self._logged] = np.maximum(lowest, SMALLEST_SHARE * self.prior_upper)[self._logged]
        self.lower = self.position(lowest)
        self.upper = self.position(self.prior_upper)

        # Each coordinate's sd under the prior. The logarithm of a uniform variable has an sd of at most 1.
        self.widest_sd = (self.upper - self.lower) / math.sqrt(12)
        self.widest_sd[self._logged] = np.minimum(self.widest_sd[self._logged], 1)
        # The log Jacobian is the sum of the logged coordinates, so its gradient is 1 for those and 0 for the rest.
        self._log_jacobian_gradient = np.isin(np.arange(design.size), self._logged).astype(float)

        self._normal = correlation_prior(design) if small_study else None
        if self._normal:
            places = self._normal.places
            # It is a density of log rho itself, and needs no Jacobian.
            self._log_jacobian_gradient[places] = 0
            normal_sd = np.sqrt(np.linalg.inv(self._normal.precision).diagonal())
            self.widest_sd[places] = np.minimum(self.widest_sd[places], normal_sd)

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
        """The log prior density of positions (..., size), but for a constant. It includes the log Jacobian."""
        value = position.dot(self._log_jacobian_gradient)
        if self._normal:
            deviation = position[..., self._normal.places] - self._normal.centre
            value -= (deviation @ self._normal.precision * deviation).sum(axis=-1) / 2
        return value

    def with_gradient(self, position: Array, smooth: bool = False) -> tuple[float, Array]:
        """The log density and its gradient by the position. With `smooth`, the gradient is rounded at the cusps."""
        theta = self.parameters(position)
        value, gradient = self.likelihood.with_gradient(theta, CUSP_ROUNDING if smooth else 0.0)
        logged = self._logged
        gradient[logged] = gradient[logged] * theta[logged] + self._log_jacobian_gradient[logged]
        if normal := self._normal:
            gradient[normal.places] -= normal.precision @ (position[normal.places] - normal.centre)
        return value + self.log_prior(position), gradient

    def updater(self, changed: Array) -> Updater:
        """The log density after a move of only the `changed` coordinates, reusing the previous evaluation."""
        update = self.likelihood.updater(changed)

        def evaluate(position: Array, previous: Any) -> tuple[float, Any]:
            evaluation = update(self.parameters(position), previous or IMPOSSIBLE)
            return evaluation.value + self.log_prior(position), evaluation

        return evaluate
