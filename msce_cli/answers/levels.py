"""From the level that a user names to a Laplace level and a weight for each observed event."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msce_cli.answers.lenders import HIGHEST_LEVEL, Choice, Lenders
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Level, Simulate
from msce_cli.dependence.study import Study
from msce_cli.margins.bins import sector_of
from msce_cli.margins.distribution import Margin, laplace_quantile
from msce_cli.margins.record import Record
from msce_cli.margins.returns import MarginDraws


class Resolved(NamedTuple):
    lenders: Lenders
    choice: Choice
    value: float | None  # in physical units, where it is the same in every bin


@dataclass(frozen=True)
class Condition:
    margin: Margin
    storms: MarginDraws | None
    lenders: Lenders
    above: bool
    units: str

    def resolve(self, level: Level) -> Resolved:
        key, bins = f"simulate.{'above' if self.above else 'at'}", np.arange(len(self.margin.parts))
        value, densities = level.value, np.ones(len(bins))
        if level.probability is not None:
            named, laplace = f"{key}.probability {level.probability}", laplace_quantile(level.probability) * densities
        else:
            named = f"{key}.value {value:g}" if value is not None else f"{key}.return_period_years"
            if value is None:
                value = self._return_level(named, level.return_period_years or np.nan)
                named += f" {level.return_period_years:g} ({value:.4g}{self.units})"
            laplace = self.margin.to_laplace(np.full(len(bins), value), bins)
            densities = np.array([part.density(value) if value >= part.smallest else 0 for part in self.margin.parts])
        choice = self.lenders.above(laplace) if self.above else self.lenders.at(laplace, densities)
        if choice.weights.any():
            return Resolved(self.lenders, choice, value)
        if value is None:
            raise MsceError(f"{named} is outside what the model and the record can serve. Lower it.")
        cause = "is below every observed value"
        if value > self.margin.values.min():
            cause = "is beyond the end of the fitted tail in every bin"
        raise MsceError(f"{named} {cause}. {self._valid_range()}")

    def _return_level(self, key: str, years: float) -> float:
        if self.storms is None:
            raise MsceError(f"{key}: the record has too few storms for return levels. Give a value.")
        if math.isnan(level := float(np.median(self.storms.levels(np.array([years]))))):
            raise MsceError(f"{key} {years:g} is shorter than the time between storms. {self._valid_range()}")
        return level

    def _valid_range(self) -> str:
        """Rounded inwards, so that both ends can be used as they are printed."""
        extreme = np.isin(self.lenders.events, self.lenders.study.data.events)
        used = np.unique(self.lenders.bins[extreme] if extreme.any() else self.lenders.bins)
        step = 10.0 ** (math.floor(math.log10(max(np.ptp(self.margin.values), 1e-9))) - 2)
        lowest = min(self.margin.parts[index].smallest for index in used)
        highest = self.margin.from_laplace(np.full(len(used), HIGHEST_LEVEL), used).max()
        ends = np.array([math.ceil(lowest / step + 1e-6), math.floor(highest / step)]) * step
        valid = f"The valid range is {ends[0]:.6g} to {ends[1]:.6g}{self.units}"
        if self.storms is None:
            return f"{valid}."
        # A little above the level, since the median of rates is not quite the rate of the median level.
        period = 1.02 / np.median(self.storms.rate_above(np.array([[ends[0] + step]])))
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
