"""The one interface through which the checks and the answers see a fit, whatever its method."""

from typing import NamedTuple, Protocol

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.variates import Exceedances, Variates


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


class Fitted(Protocol):
    @property
    def variates(self) -> Variates: ...

    @property
    def data(self) -> Exceedances: ...

    @property
    def draw_count(self) -> int: ...

    def at_sites(self, draws: Array) -> SiteParameters:
        """`draws` are numbers below `draw_count`."""

    def residuals(self, draw: int, noise: Array, tabulated: bool = False) -> Array:
        """Z (variate, sample), from standard normal `noise` of that shape. `tabulated` trades digits for speed."""

    def mean_by_distance(self, draws: Array, quantity: int, x: float) -> tuple[Array, Array]:
        """Ascending distances, and the mean of X there (draw, distance)."""


def some_draws(fit: Fitted, count: int) -> Array:
    """The numbers of at most `count` draws, evenly spaced."""
    return np.linspace(0, fit.draw_count - 1, min(count, fit.draw_count)).round().astype(int)


def draw_fields(fit: Fitted, draws: Array, x: Array, noise: Array, tabulated: bool = False) -> Array:
    """X (variate, sample) for the conditioning values `x`. The samples take `draws` in turn."""
    fields, sites = np.empty(noise.shape), fit.at_sites(draws)
    for place, draw in enumerate(draws[: len(x)]):
        own = slice(place, None, len(draws))
        alpha, beta = sites.alpha[place, :, None], sites.beta[place, :, None]
        fields[:, own] = alpha * x[own] + x[own] ** beta * fit.residuals(draw, noise[:, own], tabulated)
    return fields
