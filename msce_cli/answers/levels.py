"""From the level that a user names to a Laplace level and a weight for each observed exceedance."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Level, Simulate
from msce_cli.dependence.study import Study
from msce_cli.margins.bins import sector_of
from msce_cli.margins.distribution import Margin, laplace_log_survival, laplace_quantile
from msce_cli.margins.record import Record
from msce_cli.margins.returns import MarginDraws

# The share of the weight that may lie in bins where the level is below the fitting threshold.
MOST_BELOW = 0.05
# Past this Laplace level, a chance of 1e-13 per event, a tail counts as ended.
HIGHEST_LEVEL = 29.0


class Resolved(NamedTuple):
    events: Array  # the observed exceedances that may lend their directions and season
    above: bool  # or else at the level
    laplace: Array  # (exceedance,)
    weights: Array  # (exceedance,), summing to 1
    value: float | None  # in physical units, where it is the same in every bin
    share_below: float


@dataclass(frozen=True)
class Condition:
    """The conditioning series, among the observed exceedances `events`."""

    margin: Margin
    storms: MarginDraws | None
    events: Array
    bins: Array  # of those events
    threshold: float  # the fit's, as a probability
    above: bool
    units: str

    def resolve(self, level: Level) -> Resolved:
        key = f"simulate.{'above' if self.above else 'at'}"
        if level.probability is not None:
            common = laplace_quantile(level.probability)
            if level.probability < self.threshold or common > HIGHEST_LEVEL:
                raise MsceError(
                    f"{key}.probability {level.probability:g} is outside what the model can serve. The valid range "
                    f"is from the fitting threshold {self.threshold:g} up to just under 1."
                )
            count = len(self.events)
            return Resolved(self.events, self.above, np.full(count, common), np.full(count, 1 / count), None, 0)
        if level.value is not None:
            value, named = level.value, f"{key}.value {level.value:g}"
        else:
            if self.storms is None:
                raise MsceError(
                    f"{key}.return_period_years: the record has too few storms for return levels. Give a value."
                )
            value = float(np.median(self.storms.levels(np.array([level.return_period_years]))))
            named = f"{key}.return_period_years {level.return_period_years:g}"
            if math.isfinite(value):
                named += f" ({value:.4g}{self.units})"
        if not (math.isfinite(value) and self._serves(value)):
            cause = f"lies below the fitting threshold in bins with over {MOST_BELOW:.0%} of the weight"
            if value >= self._highest():
                cause = "is beyond the end of the fitted tail in every bin"
            raise MsceError(f"{named} {cause}. {self._valid_range()}")
        laplace, weights, below = self._weigh(value)
        # The model needs x > 0.
        weights = np.where(laplace > 0, weights, 0)
        return Resolved(self.events, self.above, laplace, weights / weights.sum(), value, below)

    def _weigh(self, value: float) -> tuple[Array, Array, float]:
        """The rough bins are the likely ones to reach a physical level."""
        used, which = np.unique(self.bins, return_inverse=True)
        laplace = self.margin.to_laplace(np.full(len(used), value), used)
        if self.above:
            weights = np.exp(laplace_log_survival(laplace))
        else:
            weights = np.array([self.margin.parts[index].density(value) for index in used])
        weights = np.where(laplace <= HIGHEST_LEVEL, weights, 0)[which]
        below = weights[laplace[which] < laplace_quantile(self.threshold)].sum()
        return laplace[which], weights, below / weights.sum() if weights.any() else 1

    def _serves(self, value: float) -> bool:
        return self._weigh(value)[2] <= MOST_BELOW

    def _values_at(self, laplace: float) -> Array:
        used = np.unique(self.bins)
        return self.margin.from_laplace(np.full(len(used), laplace), used)

    def _highest(self) -> float:
        return float(self._values_at(HIGHEST_LEVEL).max())

    def _valid_range(self) -> str:
        """Rounded inwards, so that both ends can be used as they are printed."""
        thresholds = self._values_at(laplace_quantile(self.threshold))
        step = 10.0 ** (math.floor(math.log10(max(np.ptp(self.margin.values), 1e-9))) - 2)
        lowest = math.ceil(thresholds.max() / step + 1e-6)
        while lowest * step > thresholds.min() and self._serves((lowest - 1) * step):
            lowest -= 1
        ends = np.array([lowest, math.floor(self._highest() / step)]) * step
        valid = f"The valid range is {ends[0]:.6g} to {ends[1]:.6g}{self.units}"
        if self.storms is None:
            return f"{valid}."
        # A little above the level, since the median of rates is not quite the rate of the median level.
        period = 1.02 / np.median(self.storms.rate_above(np.array([[ends[0] + step]])))
        digits = 10.0 ** (math.floor(math.log10(period)) - 1)
        return f"{valid}, which is a return period of {math.ceil(period / digits) * digits:.3g} years or more."


def eligible_events(study: Study, record: Record, settings: Simulate) -> Array:
    """The observed exceedances that lie in the chosen sector and season."""
    events = study.data.events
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
        if not len(events):
            raise MsceError(f"simulate.{key}: no observed exceedance of {study.condition_label} lies in it. Widen it.")
    return events
