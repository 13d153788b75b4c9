"""The joint model's posterior draws, as a `Fitted`."""

import numpy as np

from msce_cli.base import geo
from msce_cli.base.arrays import Array
from msce_cli.dependence.fitted import Fitted, SiteParameters, turns
from msce_cli.dependence.joint import copula, start
from msce_cli.dependence.joint.design import Design
from msce_cli.dependence.joint.posterior import Posterior
from msce_cli.dependence.observed import ObservedResiduals
from msce_cli.dependence.study import Study

STEPS_PER_NODE = 40
# From this many samples a draw, a table of the residuals' quantiles pays.
TABULATED_FROM = 1000


def design_of(study: Study) -> Design:
    return Design(study.variates, geo.distance_matrix(study.record.lon, study.record.lat))


def posterior_of(study: Study) -> Posterior:
    settings = study.settings
    return Posterior(design_of(study), study.data, settings.priors.ranges, settings.correlation_prior == "normal")


class JointFit(Fitted):
    def __init__(self, study: Study, chains: Array, observed: ObservedResiduals | None) -> None:
        """`chains` is (chain, draw, parameter). Without `observed` residuals, it draws the paper's."""
        self.study, self.design, self.chains, self._observed = study, design_of(study), chains, observed
        self.observes_residuals = observed is not None
        self.thetas = chains.reshape(-1, self.design.size)

    @property
    def draw_count(self) -> int:
        return len(self.thetas)

    def at_sites(self, draws: Array) -> SiteParameters:
        return SiteParameters(*np.moveaxis(self.design.profiles(self.thetas[draws]), 1, 0)[:4])

    def residuals(self, draws: Array, sites: SiteParameters, x: Array, rng: np.random.Generator) -> Array:
        if self._observed:
            return self._observed.draw(draws, sites, x, rng)
        samples = len(x)
        values = rng.standard_normal((self.variates.count, samples))
        method = copula.tabulated_residuals if samples >= TABULATED_FROM * len(draws) else copula.residuals
        for theta, own in zip(self.thetas[draws], turns(len(draws), samples), strict=False):
            values[:, own] = method(self.design, theta, values[:, own])
        return values

    def refitted(self, study: Study) -> Fitted:
        """To the mode only. It climbs from a draw, since the mean of valid correlations need not be valid."""
        posterior = posterior_of(study)
        mode = posterior.parameters(start.climb(posterior, posterior.position(self.thetas[-1]))[1])
        return JointFit(study, mode[None, None], self._observed and ObservedResiduals(study, resampled=False))

    def mean_by_distance(self, draws: Array, quantity: int, x: float) -> tuple[Array, Array]:
        """Along the profiles, unless they rest on nodes that the sites leave open."""
        variates = self.variates
        if len(variates.node_km) == 1 or not variates.determines_profile(quantity):
            return super().mean_by_distance(draws, quantity, x)
        span = min(variates.node_km[-1], variates.condition_km.max())
        km = np.linspace(0, span, STEPS_PER_NODE * len(variates.node_km) + 1)
        named, weights = self.design.split(self.thetas[draws]), variates.node_weights(km)
        return km, SiteParameters(*(named[name][:, quantity] @ weights for name in SiteParameters._fields)).mean(x)
