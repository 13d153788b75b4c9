"""Fields on the Laplace scale, given one series' level, which can differ from bin to bin.

Each field takes the directions and season of an observed event. Where the level is above the fitting threshold, the
model gives its values. Below, the model does not hold, and observed events give those too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.gaps import CompletedEvents
from msce_cli.dependence.study import Study
from msce_cli.margins.laplace import laplace_quantile, laplace_survival
from msce_cli.margins.margin import HIGHEST_LEVEL, Margins
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.sample import Sample

# A field *at* a level below the threshold is one of this many events that are nearest to it.
NEAREST_EVENTS = 40


class EventWeights(NamedTuple):
    """How the events share the condition's level. Each array is (event,), over those of the sampler."""

    above: bool  # or else at the level
    levels: Array  # on the Laplace scale
    weights: Array
    observed: Array  # whether observed values serve, and not the model

    @property
    def observed_share(self) -> float:
        return float(self.weights[self.observed].sum() / self.weights.sum())


class LaplaceFields(NamedTuple):
    laplace: Array  # (sample, quantity, location); NaN where a series is not modelled
    source_event: Array  # (sample,): the event that lends its directions and season
    whole: Array  # (sample,): whether that event lends its values too


@dataclass(frozen=True, eq=False)
class CovariateSampler:
    """Draws the events that give the fields their directions and season. The condition has a value in each."""

    study: Study
    completed: CompletedEvents
    events: Array
    margin: Margins  # the condition's
    recorded: Sample  # its values as the record has them

    @classmethod
    def of(cls, study: Study, model: MarginalModel, completed: CompletedEvents, events: Array) -> "CovariateSampler":
        series = model.alone(study.variates.condition)
        return cls(study, completed, events, model.event_margins(series), model.sample(series))

    @property
    def bins(self) -> Array:
        """The condition's, in those events."""
        return self.recorded.bins[0, self.events]

    @property
    def _x(self) -> Array:
        return self.study.record.values[self.events, *self.study.variates.condition]

    @property
    def _floor(self) -> float:
        return laplace_quantile(self.study.settings.threshold)

    @cached_property
    def _exceedance_shares(self) -> Array:
        """Each event's share among its bin's exceedances. In a bin that has none, the largest event stands in."""
        x = np.nan_to_num(self.study.record.values[:, *self.study.variates.condition], nan=-np.inf)
        bins, largest = self.recorded.bins[0], np.full(self.recorded.bin_count, -np.inf)
        np.maximum.at(largest, bins, x)
        return self._shares((x > self._floor) | (x == largest[bins]))

    def _shares(self, members: Array) -> Array:
        bins, weights = self.recorded.bins[0], self.recorded.weights[0] * members
        return (weights / np.maximum(np.bincount(bins, weights)[bins], 1e-300))[self.events]

    def above(self, by_bin: Array, value: float | None = None) -> EventWeights:
        """The weights are yearly rates: each bin's rate above its Laplace level, shared among its exceedances.

        Where a level is below the fitting threshold, the events between them serve as they are. A `value` in physical
        units, if there is one, says exactly which those are.
        """
        x, levels = self._x, by_bin[self.bins]
        starts = np.maximum(levels, self._floor)
        rates = self.margin.bin_totals[0, self.bins] * laplace_survival(starts) * (levels <= HIGHEST_LEVEL)
        passes = x > levels if value is None else self.recorded.values[0, self.events] > value
        observed = (levels < self._floor) & (x <= self._floor)
        own_rates = self.recorded.weights[0, self.events] * passes
        return EventWeights(True, starts, np.where(observed, own_rates, rates * self._exceedance_shares), observed)

    def at(self, by_bin: Array, densities: Array) -> EventWeights:
        """`densities` (bin,) are in proportion to the yearly rates at about the level."""
        levels = by_bin[self.bins]
        observed = levels < self._floor
        shares = np.where(observed, self._shares(np.array(True)), self._exceedance_shares)
        reachable = (levels <= HIGHEST_LEVEL) & np.isfinite(levels)
        return EventWeights(False, levels, np.where(reachable, densities[self.bins] * shares, 0), observed)

    def resampled(self, weighting: EventWeights, draw: int) -> EventWeights:
        """With the sampling error of the observed events that serve."""
        if not weighting.weights[weighting.observed].any():
            return weighting
        weights = weighting.weights * np.where(weighting.observed, self.study.record_resample(draw)[self.events], 1)
        return weighting._replace(weights=weights) if weights.any() else weighting

    def draw(
        self,
        weighting: EventWeights,
        modelled: Callable[[Array, np.random.Generator], Array],
        samples: int,
        rng: np.random.Generator,
        draw: int | None = None,
    ) -> LaplaceFields:
        """`modelled` gives X (variate, sample) for values of x. An interval's `draw` has its own resample of events."""
        variates = self.study.variates
        if draw is not None:
            weighting = self.resampled(weighting, draw)
        chosen = rng.choice(len(self.events), samples, p=weighting.weights / weighting.weights.sum())
        x = weighting.levels[chosen] + (rng.exponential(size=samples) if weighting.above else 0)
        observed, source = weighting.observed[chosen], self.events[chosen]
        if not observed.any():
            remote = modelled(x, rng).T
        else:
            donors = source[observed] if weighting.above else self._near(x[observed], draw, rng)
            remote = np.empty((samples, variates.count))
            remote[observed] = self.completed.of(donors, rng)[:, *variates.places]
            if not observed.all():
                remote[~observed] = modelled(x[~observed], rng).T
        laplace = variates.to_grid(remote)
        laplace[:, *variates.condition] = np.where(observed & weighting.above, self._x[chosen], x)
        return LaplaceFields(laplace, source, observed & weighting.above)

    def _near(self, levels: Array, draw: int | None, rng: np.random.Generator) -> Array:
        """For each level, an event in which the condition was about there."""
        order = np.argsort(self._x, kind="stable")
        if draw is not None and (counts := self.study.record_resample(draw)[self.events[order]]).any():
            order = np.repeat(order, counts)
        width = min(NEAREST_EVENTS, -(-len(order) // 4))
        first = np.clip(np.searchsorted(self._x[order], levels) - width // 2, 0, len(order) - width)
        return self.events[order[first + rng.integers(width, size=len(levels))]]
