"""Fields in physical units, given the condition's level."""

from typing import NamedTuple

import numpy as np

from msce_cli.answers.covariate_sampler import LaplaceFields
from msce_cli.answers.levels import ConditionLevel
from msce_cli.base.arrays import Array, float_for, row_quantiles
from msce_cli.dependence.fitted import Fitted
from msce_cli.margins.marginal_model import MarginalModel

FIELD_VALUES_AT_ONCE = 8_000_000


class PhysicalFields(NamedTuple):
    laplace: Array  # (sample, quantity, location); NaN where a series is not modelled
    value: Array  # the same, in physical units
    source_event: Array  # (sample,): the event that lends its directions and season

    def quantiles(self, probabilities: Array) -> Array:
        """Of the values, (quantity, location, probability)."""
        return np.array([row_quantiles(each.T, probabilities) for each in self.value.swapaxes(0, 1)])


def conditional_fields(
    fit: Fitted, model: MarginalModel, level: ConditionLevel, samples: int, rng: np.random.Generator
) -> PhysicalFields:
    kind = float_for(samples * model.penalty.size)
    size = max(1, FIELD_VALUES_AT_ONCE // model.penalty.size)
    parts = (
        level.sampler.draw(level.weighting, fit.fields, min(size, samples - first), rng)
        for first in range(0, samples, size)
    )
    drawn = joined([part._replace(laplace=part.laplace.astype(kind, copy=False)) for part in parts])
    value = in_physical_units(drawn, model, rng)
    if level.value is not None:
        # Exactly, so that rounding cannot carry it across a limit of the same value.
        condition, stated = value[:, *fit.variates.condition], value.dtype.type(level.value)
        condition[:] = np.maximum(condition, np.nextafter(stated, np.inf)) if level.weighting.above else stated
    return PhysicalFields(drawn.laplace, value, drawn.source_event)


def joined(parts: list[LaplaceFields]) -> LaplaceFields:
    return LaplaceFields(*map(np.concatenate, zip(*parts, strict=True)))


def in_physical_units(drawn: LaplaceFields, model: MarginalModel, rng: np.random.Generator) -> Array:
    """Observed values stay exactly as they were, since they can equal a limit."""
    values = model.from_laplace(drawn.laplace, model.bins_of(drawn.source_event, rng))
    observed = model.events.values[drawn.source_event[drawn.whole]]
    values[drawn.whole] = np.where(np.isnan(observed + values[drawn.whole]), values[drawn.whole], observed)
    return values
