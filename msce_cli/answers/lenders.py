"""Fields on the Laplace scale, given one series' level, which can differ from bin to bin.

Each field takes the directions and season of an observed event. Where the level is above the fitting threshold, the
model gives its values. Below, the model does not hold, and observed events give those too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.gaps import CompletedEvents
from msce_cli.dependence.study import Study
from msce_cli.margins.distribution import laplace_log_survival, laplace_quantile
from msce_cli.margins.marginal_model import MarginalModel

# Past this Laplace level, a chance of 1e-13 per event, a tail counts as ended.
HIGHEST_LEVEL = 29.0
# A field *at* a level below the threshold is one of this many events that are nearest to it.
NEAREST_EVENTS = 40


class Choice(NamedTuple):
    """Each array has an entry per lender."""

    above: bool  # or else at the level
    levels: Array  # on the Laplace scale
    weights: Array
    observed: Array  # whether observed values serve, and not the model

    @property
    def observed_share(self) -> float:
        return float(self.weights[self.observed].sum() / self.weights.sum())


class Drawn(NamedTuple):
    laplace: Array  # (sample, quantity, location); NaN where a series is not modelled
    source_event: Array  # (sample,): the event that lends its directions and season
    whole: Array  # (sample,): whether that event lends its values too


@dataclass(frozen=True, eq=False)
class Lenders:
    """Events in which the condition has a value."""

    study: Study
    completed: CompletedEvents
    events: Array
    bins: Array  # the condition's, in those events
    exposure: Array  # how many of the record's events each stands for

    @classmethod
    def of(cls, study: Study, model: MarginalModel, completed: CompletedEvents, events: Array) -> "Lenders":
        bins = model.event_bin[events, *study.variates.condition]
        return cls(study, completed, events, bins, model.series(study.variates.condition).exposure[bins])

    @property
    def _x(self) -> Array:
        return self.study.record.values[self.events, *self.study.variates.condition]

    def above(self, by_bin: Array) -> Choice:
        """An exceedance's weight is the chance that one in its bin passes the level."""
        floor, x, levels = laplace_quantile(self.study.settings.threshold), self._x, by_bin[self.bins]
        starts = np.maximum(levels, floor)
        weights = np.where(x > floor, np.exp(floor - starts) * (levels <= HIGHEST_LEVEL), x > levels)
        return Choice(True, starts, weights * self.exposure, x <= floor)

    def at(self, by_bin: Array, densities: Array) -> Choice:
        floor, levels = laplace_quantile(self.study.settings.threshold), by_bin[self.bins]
        shares = np.where(levels < floor, 1, (self._x > floor) / np.exp(laplace_log_survival(floor)))
        weights = np.where((levels <= HIGHEST_LEVEL) & np.isfinite(levels), densities[self.bins] * shares, 0)
        return Choice(False, levels, weights * self.exposure, levels < floor)

    def resampled(self, choice: Choice, draw: int) -> Choice:
        """With the sampling error of the observed events that serve."""
        if not choice.weights[choice.observed].any():
            return choice
        weights = choice.weights * np.where(choice.observed, self.study.record_resample(draw)[self.events], 1)
        return choice._replace(weights=weights) if weights.any() else choice

    def draw(
        self,
        choice: Choice,
        modelled: Callable[[Array, np.random.Generator], Array],
        samples: int,
        rng: np.random.Generator,
        draw: int | None = None,
    ) -> Drawn:
        """`modelled` gives X (variate, sample) for values of x. An interval's `draw` has its own resample of events."""
        choice, variates = choice if draw is None else self.resampled(choice, draw), self.study.variates
        chosen = rng.choice(len(self.events), samples, p=choice.weights / choice.weights.sum())
        x = choice.levels[chosen] + (rng.exponential(size=samples) if choice.above else 0)
        observed, source = choice.observed[chosen], self.events[chosen]
        if not observed.any():
            remote = modelled(x, rng).T
        else:
            donors = source[observed] if choice.above else self._near(x[observed], draw, rng)
            remote = np.empty((samples, variates.count))
            remote[observed] = self.completed.of(donors, rng)[:, *variates.places]
            if not observed.all():
                remote[~observed] = modelled(x[~observed], rng).T
        laplace = variates.to_grid(remote)
        laplace[:, *variates.condition] = np.where(observed & choice.above, self._x[chosen], x)
        return Drawn(laplace, source, observed & choice.above)

    def _near(self, levels: Array, draw: int | None, rng: np.random.Generator) -> Array:
        """For each level, an event in which the condition was about there."""
        order = np.argsort(self._x, kind="stable")
        if draw is not None and (counts := self.study.record_resample(draw)[self.events[order]]).any():
            order = np.repeat(order, counts)
        width = min(NEAREST_EVENTS, -(-len(order) // 4))
        first = np.clip(np.searchsorted(self._x[order], levels) - width // 2, 0, len(order) - width)
        return self.events[order[first + rng.integers(width, size=len(levels))]]
