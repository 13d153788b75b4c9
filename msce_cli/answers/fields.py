"""Fields in physical units, given the condition's level."""

from typing import NamedTuple

import numpy as np

from msce_cli.answers.levels import Resolved
from msce_cli.base.arrays import Array
from msce_cli.dependence.fitted import Fitted, draw_fields, some_draws
from msce_cli.margins.marginal_model import MarginalModel

FIELD_DRAWS = 1000


class Fields(NamedTuple):
    laplace: Array  # (sample, quantity, location); NaN where a series is not modelled
    value: Array  # the same, in physical units
    source_event: Array  # (sample,): the event that lends its directions and season
    noise: Array  # (variate, sample)

    def quantiles(self, probabilities: Array) -> Array:
        """Of the values, (quantity, location, probability)."""
        return np.moveaxis(np.quantile(self.value, probabilities, axis=0), 0, -1)


def conditional_fields(
    fit: Fitted, model: MarginalModel, level: Resolved, samples: int, rng: np.random.Generator
) -> Fields:
    variates = fit.variates
    chosen = rng.choice(len(level.events), samples, p=level.weights)
    x = level.laplace[chosen] + (rng.exponential(size=samples) if level.above else 0)
    noise = rng.standard_normal((variates.count, samples))
    laplace = variates.to_grid(draw_fields(fit, some_draws(fit, FIELD_DRAWS), x, noise).T)
    laplace[:, *variates.condition] = x
    source, value = level.events[chosen], np.full(laplace.shape, np.nan)
    for quantity, location in np.argwhere(np.isfinite(laplace[0])):
        margin = model.margins[quantity, location]
        value[:, quantity, location] = margin.from_laplace(laplace[:, quantity, location], margin.bins[source])
    if level.value is not None and not level.above:
        # Exactly, so that rounding cannot carry it over a limit of the same value.
        value[:, *variates.condition] = level.value
    return Fields(laplace, value, source, noise)
