"""The one interface through which the checks and the answers see a fit, whatever its method."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.study import Study
from msce_cli.dependence.variates import Exceedances, Variates

RINGS = 40
OBSERVED_DRAWS, MODEL_DRAWS = 100, 1000
# In place of a draw's number: the exceedances as they are. A large study's fields use them, which is far quicker.
AS_OBSERVED = -1
MOST_RESAMPLED_VALUES = 3_000_000


class SiteParameters(NamedTuple):
    """Of X = alpha·x + x^beta·Z, where Z has the mean mu and the sd sigma. Each is (draw, variate)."""

    alpha: Array
    beta: Array
    mu: Array
    sigma: Array

    def mean(self, x: float) -> Array:
        return self.alpha * x + x**self.beta * self.mu

    def sd(self, x: float) -> Array:
        return self.sigma * x**self.beta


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
    def residuals(self, draws: Array, sites: SiteParameters, samples: int, rng: np.random.Generator) -> Array:
        """Z (variate, sample), to go with `sites`. The samples take `draws` in turn."""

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
        draws = self.some_draws(OBSERVED_DRAWS if self.observes_residuals else MODEL_DRAWS)
        sites = self.at_sites(draws)
        if self.observes_residuals:
            sites = SiteParameters(*(np.broadcast_to(each.mean(axis=0), each.shape) for each in sites))
            if len(draws) * self.data.remote.size > MOST_RESAMPLED_VALUES:
                draws = np.array([AS_OBSERVED])
        return self._fields(draws, sites, x, rng)

    def fields_of_draw(self, draw: int, x: Array, rng: np.random.Generator) -> Array:
        """The same under one draw, for intervals."""
        return self._fields(np.array([draw]), self.at_sites(np.array([draw])), x, rng)

    def _fields(self, draws: Array, sites: SiteParameters, x: Array, rng: np.random.Generator) -> Array:
        fields = self.residuals(draws, sites, len(x), rng)
        for place, own in enumerate(turns(len(draws), len(x))):
            fields[:, own] *= np.exp(sites.beta[place, :, None] * np.log(x[own]))
            fields[:, own] += sites.alpha[place, :, None] * x[own]
        return fields

    def mean_by_distance(self, draws: Array, quantity: int, x: float) -> tuple[Array, Array]:
        """Ascending distances, and the mean of X there (draw, distance), from the sites in rings of distance."""
        own = self.variates.places[0] == quantity
        km = self.variates.km[own]
        ring = np.unique((RINGS * km / max(km.max(), 1e-9)).round(), return_inverse=True)[1]
        shares = (ring[:, None] == np.arange(ring.max() + 1)) / np.bincount(ring)
        return km @ shares, self.at_sites(draws).mean(x)[:, own] @ shares


def turns(draws: int, samples: int) -> list[slice]:
    """The samples of each draw that gets any."""
    return [slice(place, None, draws) for place in range(min(draws, samples))]
