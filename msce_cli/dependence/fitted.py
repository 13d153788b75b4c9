"""The one interface through which the checks and the answers see a fit, whatever its method."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.conditional_model import conditional_value
from msce_cli.dependence.study import FEWEST_EXCEEDANCES, Study
from msce_cli.dependence.variates import Exceedances, Variates

RINGS = 40
# With the paper's residuals, the fields are mixed over so many draws of the posterior.
MODEL_DRAWS = 1000
# In place of a draw's number: the exceedances as they are, and no resample of them.
AS_OBSERVED = -1
# Differences between sites grow with their distance to a power: from that of a very rough field to a smooth one's.
ROUGHNESS_POWERS = (0.15, 1.0)


class SiteParameters(NamedTuple):
    """Of X = alpha·x + x^beta·Z, where Z has the mean mu and the sd sigma. Each is (draw, variate)."""

    alpha: Array
    beta: Array
    mu: Array
    sigma: Array

    def mean(self, x: float) -> Array:
        return conditional_value(self.alpha, self.beta, x, self.mu)

    def sd(self, x: float) -> Array:
        return conditional_value(0, self.beta, x, self.sigma)


class Fitted(ABC):
    study: Study
    observes_residuals: bool

    @property
    def variates(self) -> Variates:
        return self.study.variates

    @property
    def data(self) -> Exceedances:
        return self.study.data

    @property
    @abstractmethod
    def draw_count(self) -> int: ...

    @abstractmethod
    def at_sites(self, draws: Array) -> SiteParameters:
        """`draws` are numbers below `draw_count`."""

    @abstractmethod
    def residuals(self, draws: Array, sites: SiteParameters, x: Array, rng: np.random.Generator) -> Array:
        """Z (variate, sample), to go with `sites` and the conditioning values `x`. The samples take `draws` in turn."""

    @abstractmethod
    def refitted(self, study: Study) -> "Fitted":
        """The same method's best estimate, as a single draw, from part of the exceedances."""

    def some_draws(self, count: int) -> Array:
        """The numbers of at most `count` draws, evenly spaced."""
        return np.linspace(0, self.draw_count - 1, min(count, self.draw_count)).round().astype(int)

    def fields(self, x: Array, rng: np.random.Generator) -> Array:
        """X (variate, sample) for the conditioning values `x`, as the answers give it.

        Observed residuals go with the mean alpha and beta. An estimate's own noise already makes rare
        values too likely on average, and mixing over its draws would count that noise twice.
        """
        draws = self.some_draws(MODEL_DRAWS)
        sites = self.at_sites(draws)
        if self.observes_residuals:
            draws = np.array([AS_OBSERVED])
            sites = SiteParameters(*(each.mean(axis=0, keepdims=True) for each in sites))
        fields = self.residuals(draws, sites, x, rng)
        for place, own in enumerate(turns(len(draws), len(x))):
            fields[:, own] = _values(sites.alpha[place], sites.beta[place], x[own], fields[:, own])
        return self._toward_condition(fields, x, rng.uniform(*ROUGHNESS_POWERS, len(x)))

    def fields_of_draw(self, draw: int, x: Array, rng: np.random.Generator) -> Array:
        """The same under one draw, for intervals."""
        return self._of_draw(draw, x, rng, [np.inf])[0]

    def fading_and_persistent(self, draw: int, x: Array, rng: np.random.Generator) -> Array:
        """(2, variate, sample): `fields_of_draw`, and the same if dependence fades only as far as the record shows."""
        return np.array(self._of_draw(draw, x, rng, [np.inf, np.sort(self.data.x)[-FEWEST_EXCEEDANCES]]))

    def _of_draw(self, draw: int, x: Array, rng: np.random.Generator, fading_ends: list[float]) -> list[Array]:
        sites = self.at_sites(np.array([draw]))
        residuals, power = self.residuals(np.array([draw]), sites, x, rng), rng.uniform(*ROUGHNESS_POWERS)
        fields = (_values(sites.alpha[0], sites.beta[0], x, residuals, end) for end in fading_ends)
        return [self._toward_condition(each, x, power) for each in fields]

    def _toward_condition(self, fields: Array, x: Array, power: Array | float) -> Array:
        """A variate that was hardly seen with the condition lies between it and its donor, by an unknown `power`."""
        if not self.study.informed.all():
            borrows = self.study.remoteness < 1
            fields[borrows] = x + (fields[borrows] - x) * self.study.remoteness[borrows, None] ** power
        return fields

    def mean_by_distance(self, draws: Array, quantity: int, x: float) -> tuple[Array, Array]:
        """Ascending distances, and the mean of X there (draw, distance), from the sites in rings of distance."""
        own = self.variates.places[0] == quantity
        km = self.variates.km[own]
        ring = np.unique((RINGS * km / max(km.max(), 1e-9)).round(), return_inverse=True)[1]
        shares = (ring[:, None] == np.arange(ring.max() + 1)) / np.bincount(ring)
        return km @ shares, self.at_sites(draws).mean(x)[:, own] @ shares


def _values(alpha: Array, beta: Array, x: Array, residuals: Array, fading_ends: float = np.inf) -> Array:
    """X (variate, sample), in the precision of the `residuals` and, like them, stored sample by sample."""
    alpha, beta, x, end = (np.asarray(each, residuals.dtype) for each in (alpha, beta, x, fading_ends))
    return conditional_value(alpha, beta, x[:, None], residuals.T, end).T


def turns(draws: int, samples: int) -> list[slice]:
    """The samples of each draw that gets any."""
    return [slice(place, None, draws) for place in range(min(draws, samples))]
