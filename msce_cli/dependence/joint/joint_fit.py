"""The joint model's posterior draws, as a `Fitted`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.fitted import SiteParameters
from msce_cli.dependence.joint import copula
from msce_cli.dependence.joint.design import Design
from msce_cli.dependence.variates import Exceedances, Variates

STEPS_PER_NODE = 40


@dataclass(frozen=True, eq=False)
class JointFit:
    design: Design
    data: Exceedances
    chains: Array  # (chain, draw, parameter)

    @cached_property
    def thetas(self) -> Array:
        """(draw, parameter), with the chains end to end."""
        return self.chains.reshape(-1, self.design.size)

    @property
    def variates(self) -> Variates:
        return self.design.variates

    @property
    def draw_count(self) -> int:
        return len(self.thetas)

    def at_sites(self, draws: Array) -> SiteParameters:
        return SiteParameters(*np.moveaxis(self.design.profiles(self.thetas[draws]), 1, 0)[:4])

    def residuals(self, draw: int, noise: Array, tabulated: bool = False) -> Array:
        method = copula.tabulated_residuals if tabulated else copula.residuals
        return method(self.design, self.thetas[draw], noise)

    def mean_by_distance(self, draws: Array, quantity: int, x: float) -> tuple[Array, Array]:
        km = np.linspace(0, self.variates.informed_span, STEPS_PER_NODE * len(self.variates.node_km) + 1)
        named, weights = self.design.split(self.thetas[draws]), self.variates.node_weights(km)
        return km, SiteParameters(*(named[name][:, quantity] @ weights for name in SiteParameters._fields)).mean(x)
