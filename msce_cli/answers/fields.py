"""Fields in physical units, given the condition's level."""

from typing import NamedTuple

import numpy as np

from msce_cli.answers.levels import Resolved
from msce_cli.base.arrays import Array, marked
from msce_cli.dependence.fitted import Fitted
from msce_cli.margins.marginal_model import MarginalModel


class Fields(NamedTuple):
    laplace: Array  # (sample, quantity, location); NaN where a series is not modelled
    value: Array  # the same, in physical units
    source_event: Array  # (sample,): the event that lends its directions and season

    def quantiles(self, probabilities: Array) -> Array:
        """Of the values, (quantity, location, probability)."""
        return np.moveaxis(np.quantile(self.value, probabilities, axis=0), 0, -1)


def conditional_fields(
    fit: Fitted, model: MarginalModel, level: Resolved, samples: int, rng: np.random.Generator
) -> Fields:
    variates = fit.variates
    chosen = rng.choice(len(level.events), samples, p=level.weights)
    x = level.laplace[chosen] + (rng.exponential(size=samples) if level.above else 0)
    laplace = variates.to_grid(fit.fields(x, rng).T)
    laplace[:, *variates.condition] = x
    source, value = level.events[chosen], np.full(laplace.shape, np.nan)
    bins = model.lent_bins(source, rng)
    for at in marked(np.isfinite(laplace[0])):
        value[:, *at] = model.margins[at].from_laplace(laplace[:, *at], bins[:, *at])
    if level.value is not None and not level.above:
        # Exactly, so that rounding cannot carry it over a limit of the same value.
        value[:, *variates.condition] = level.value
    return Fields(laplace, value, source)
