"""From the level that a user names to a Laplace level and a weight for each observed event."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msce_cli.answers.covariate_sampler import CovariateSampler, EventWeights
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Level, Simulate
from msce_cli.dependence.study import Study
from msce_cli.margins.bins import sector_of
from msce_cli.margins.laplace import laplace_quantile
from msce_cli.margins.margin import HIGHEST_LEVEL, Margins
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.record import Record

# In Pareto scales, to each side. The slope of an empirical distribution means something only over a stretch of it.
DENSITY_REACH = 0.25


class ConditionLevel(NamedTuple):
    sampler: CovariateSampler
    weighting: EventWeights
    value: float | None  # in physical units, where it is the same in every bin
    effective: float | None  # the same; above a rounded value, the top of its step


def around(margin: Margins, value: float) -> Array:
    """The two levels between which a density at `value` is taken."""
    return value + DENSITY_REACH * np.median(margin.tails.scale) * np.array([-1, 1])


@dataclass(frozen=True)
class LevelResolver:
    model: MarginalModel
    sampler: CovariateSampler
    above: bool
    units: str

    def resolve(self, level: Level) -> ConditionLevel:
        key, margin = f"simulate.{'above' if self.above else 'at'}", self.sampler.margin
        value = effective = level.value
        if level.probability is not None:
            named = f"{key}.probability {level.probability}"
            laplace, densities = (
                np.full(self.model.bin_count, laplace_quantile(level.probability)),
                margin.bin_totals[0],
            )
        else:
            if value is None:
                named = f"{key}.return_period_years"
                value = effective = self._design_level(named, level.return_period_years or np.nan)
                named += f" {level.return_period_years:g} ({value:.4g}{self.units})"
            else:
                named = f"{key}.value {value:g}"
                effective = self.sampler.recorded.step_at(np.array([value]))[1, 0] if self.above else value
            laplace = margin.to_laplace(np.array([effective]))[0]
            densities = -np.diff(margin.bin_rates(around(margin, value)[None])[0], axis=0)[0]
        weighting = self.sampler.above(laplace, value) if self.above else self.sampler.at(laplace, densities)
        if weighting.weights.any():
            return ConditionLevel(self.sampler, weighting, value, effective)
        if value is None:
            raise MsceError(f"{named} is outside what the model and the record can serve. Lower it.")
        cause = "is below every observed value"
        if value > margin.sample.pooled.values[0, 0]:
            cause = "is beyond the end of the fitted tail in every bin"
        raise MsceError(f"{named} {cause}. {self._valid_range()}")

    @property
    def _series(self) -> Array:
        return self.model.alone(self.sampler.study.variates.condition)

    def _design_level(self, key: str, years: float) -> float:
        if not self.model.has_levels.ravel()[self._series].all():
            raise MsceError(f"{key}: the record has too few storms for return levels. Give a value.")
        if math.isnan(level := float(self.model.design_levels(self._series, np.array([years]))[0])):
            raise MsceError(f"{key} {years:g} is shorter than the time between storms. {self._valid_range()}")
        return level

    def _valid_range(self) -> str:
        """Rounded inwards, so that both ends can be used as they are printed."""
        margin, values = self.sampler.margin, self.sampler.recorded.values[0, self.sampler.events]
        step = 10.0 ** (math.floor(math.log10(max(np.ptp(values), 1e-9))) - 2)
        used = np.unique(self.sampler.bins)[None]
        # Halfway, since the table that leads back is coarse so far out.
        highest = margin.from_laplace(np.full(used.shape, HIGHEST_LEVEL / 2), used).max()
        ends = np.array([math.ceil(values.min() / step + 1e-6), math.floor(highest / step)]) * step
        valid = f"The valid range is {ends[0]:.6g} to {ends[1]:.6g}{self.units}"
        if not self.model.has_levels.ravel()[self._series].all():
            return f"{valid}."
        period = 1 / self.model.margins(self._series).rate(np.array([[ends[0] + step]])).item()
        digits = 10.0 ** (math.floor(math.log10(period)) - 1)
        return f"{valid}, which is a return period of {math.ceil(period / digits) * digits:.3g} years or more."


def eligible_events(study: Study, record: Record, settings: Simulate) -> Array:
    """The events in which the condition has a value, and which lie in the chosen sector and season."""
    events = np.flatnonzero(np.isfinite(study.record.values[:, *study.variates.condition]))
    choices = (
        ("sector", "direction", settings.sector, record.directions[:, *study.variates.condition]),
        ("season", "season", settings.season, record.seasons),
    )
    for key, name, arc, angles in choices:
        if arc is None or (arc[1] - arc[0]) % 360 == 0:
            continue
        events = events[np.isfinite(angles[events])]
        if not len(events):
            raise MsceError(f"simulate.{key}: {study.condition_label} has no {name}. Remove the key.")
        events = events[sector_of(angles[events], np.array(arc) % 360) == 0]
        if not np.isin(study.data.events, events).any():
            raise MsceError(f"simulate.{key}: no observed exceedance of {study.condition_label} lies in it. Widen it.")
    return events
