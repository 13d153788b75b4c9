"""One weighted set of storms on the Laplace scale, tied to no limit.

A storm in which some series exceeds the threshold u is simulated with each such series j as the condition. The shares

    w_j = exp(X_j) / Σ_{i: X_i > u} exp(X_i)

sum to 1, so that it counts once. The storms in which nothing exceeds u are the record's own. Each draw has its own
resample of the record, and its own fits to that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msce_cli.answers.storm_rates import StormWeights
from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, marked
from msce_cli.config.schema import Fit
from msce_cli.dependence.gaps import CompletedEvents
from msce_cli.dependence.set_up import UninformedError, set_up
from msce_cli.dependence.stagewise.estimator import Estimator
from msce_cli.dependence.stagewise.stagewise_fit import StagewiseFit
from msce_cli.dependence.study import FEWEST_EXCEEDANCES, LaplaceRecord
from msce_cli.margins.laplace import laplace_quantile, laplace_survival
from msce_cli.margins.marginal_model import At

# The mean of the sampled excesses over u. The true one is 1, so this reaches levels as rare as 100,000 years.
SAMPLED_EXCESS = 3.0
# The work of all fits together, in values of their exceedances, and what a fit costs beside those.
WORK, WORK_PER_SERIES, WORK_PER_FIT = 200_000_000, 200, 30_000
# Fewer draws give no 95% interval, and fewer conditions in each no fair sample of a sea.
FEWEST_DRAWS, FEWEST_CONDITIONS = 40, 3
# The part of the catalogue, at most, that goes to storms in which nothing exceeds u.
ORDINARY_SHARE = 0.1


class SamplingPlan(NamedTuple):
    threshold: float  # as a probability
    conditions: list[At]
    chosen: Array  # (draw, condition): which are fitted in each draw
    storms_per_fit: int
    ordinary_per_draw: int


class DrawnStorms(NamedTuple):
    laplace: Array  # (storm, quantity, location)
    persistent: Array  # the same, where dependence stops fading at the edge of the record
    chance: Array  # (storm,): its share of its draw's storms, before those are scaled to 1
    persistent_chance: Array


def plan_for(record: LaplaceRecord, settings: Fit, storms: int, seed: int) -> SamplingPlan:
    """Where there is too much work, each draw takes a systematic sample of the conditions."""
    threshold = _threshold(record, settings.threshold)
    exceedances = (record.values > laplace_quantile(threshold)).sum(axis=0)
    conditions = marked((exceedances >= FEWEST_EXCEEDANCES) & record.labels.leads[:, None])
    one_fit = record.values[0].size * (len(record.values) * (1 - threshold) + WORK_PER_SERIES) + WORK_PER_FIT
    fits = min(WORK / one_fit, storms / 10)
    draws = min(settings.resamples, max(FEWEST_DRAWS, int(fits / (2 * FEWEST_CONDITIONS))))
    per_draw = min(len(conditions), max(FEWEST_CONDITIONS, int(fits / draws)))

    rng = generator(seed, "conditions")
    offsets = (rng.permutation(draws) + rng.random()) / draws
    places = ((np.arange(per_draw) + offsets[:, None]) * len(conditions) / max(per_draw, 1)).astype(int)
    chosen = np.zeros((draws, len(conditions)), dtype=bool)
    np.put_along_axis(chosen, places, True, axis=1)
    ordinary = max(1, int(ORDINARY_SHARE * storms / draws))
    return SamplingPlan(
        threshold, conditions, chosen, max(1, int((storms / draws - ordinary) / max(per_draw, 1))), ordinary
    )


def _threshold(record: LaplaceRecord, asked: float) -> float:
    """Lowered where it would leave the shortest series too few exceedances to be a condition."""
    counts = np.isfinite(record.values).sum(axis=0)
    return min(asked, max(1 - 1.2 * FEWEST_EXCEEDANCES / counts[counts > 0].min(), 0.55))


def simulate(record: LaplaceRecord, settings: Fit, plan: SamplingPlan, seed: int) -> tuple[Array, Array, StormWeights]:
    """The storms in order of draw, their persistent versions, and their weights."""
    assert record.weights is not None
    simulator = StormSimulator(
        record, settings.as_stagewise().model_copy(update={"threshold": plan.threshold}), plan, seed
    )
    draws = len(plan.chosen)
    completed = CompletedEvents(record.values)
    ordinary = [simulator.ordinary(completed, draw) for draw in range(draws)]
    sizes = np.array([len(each.chance) for each in ordinary]) + plan.chosen.sum(axis=1) * plan.storms_per_fit
    fields = np.empty((2, sizes.sum(), *record.values.shape[1:]), dtype=np.float32)
    chances = np.empty((2, sizes.sum()))
    filled = sizes.cumsum() - sizes

    def add(draw: int, storms: DrawnStorms) -> None:
        rows = slice(filled[draw], filled[draw] + len(storms.chance))
        fields[0, rows], fields[1, rows], chances[0, rows], chances[1, rows] = storms
        filled[draw] = rows.stop

    while ordinary:
        add(len(ordinary) - 1, ordinary.pop())
    # A task fits one condition, in some of its draws.
    parts = -(-8 // len(plan.conditions)) if plan.conditions else 0
    tasks = [
        (place, own.tolist())
        for place, chosen in enumerate(plan.chosen.T)
        for own in np.array_split(np.flatnonzero(chosen), parts)
        if len(own)
    ]
    for (_, own), results in zip(tasks, workers.map_lazily("catalogue", simulator.conditioned, tasks), strict=True):
        for draw, storms in zip(own, results, strict=True):
            add(draw, storms)

    draw_of = np.repeat(np.arange(draws), sizes)
    storms_a_year = record.weights.sum()
    within_draw, persistent = (storms_a_year * each / np.bincount(draw_of, each)[draw_of] for each in chances)
    # The number of storms a year is uncertain too, as a Poisson count.
    count = storms_a_year**2 / (record.weights**2).sum()
    frequency = generator(seed, "frequency").gamma(count, 1 / count, draws)
    weights = StormWeights(within_draw / draws, draw_of, within_draw * frequency[draw_of], persistent / draws)
    return fields[0], fields[1], weights


@dataclass(frozen=True, eq=False)
class StormSimulator:
    record: LaplaceRecord
    settings: Fit
    plan: SamplingPlan
    seed: int

    @property
    def _level(self) -> float:
        return laplace_quantile(self.plan.threshold)

    def _of_conditions(self, fields: Array) -> Array:
        """(storm, condition)."""
        return fields.reshape(len(fields), self.record.absent.size)[:, self._condition_series]

    @cached_property
    def _condition_series(self) -> Array:
        return np.array(self.plan.conditions, dtype=int).reshape(-1, 2) @ [self.record.absent.shape[1], 1]

    @cached_property
    def _seen_above(self) -> Array:
        """(event,): whether some condition was seen to exceed u."""
        return np.asarray(self._of_conditions(self.record.values > self._level).any(axis=1))

    def ordinary(self, completed: CompletedEvents, draw: int) -> DrawnStorms:
        """A systematic sample of the resample's storms in which nothing exceeds u, with their gaps drawn."""
        rng, counts = generator(self.seed, "ordinary", draw), self.record.resample(self.seed, draw)
        candidates = np.flatnonzero(counts * ~self._seen_above)
        events = np.repeat(candidates, counts[candidates])
        size = min(len(events), self.plan.ordinary_per_draw)
        picked = events[((np.arange(size) + rng.random()) * len(events) / max(size, 1)).astype(int)]
        fields = completed.of(picked, rng)
        fields = fields[~(self._of_conditions(fields) > self._level).any(axis=1)].astype(np.float32)
        chance = np.full(len(fields), len(events) / max(size, 1) / counts.sum())
        return DrawnStorms(fields, fields, chance, chance)

    def conditioned(self, task: tuple[int, list[int]]) -> list[DrawnStorms]:
        """For a condition, given by its place, the storms of each of some draws."""
        place, draws = task
        at = self.plan.conditions[place]
        fitted = self._fitted(at)
        # Each draw takes its own stratum within every stratum of x.
        all_draws = np.flatnonzero(self.plan.chosen[:, place])
        rng = generator(self.seed, "strata", place)
        offsets = dict(
            zip(all_draws.tolist(), (rng.permutation(len(all_draws)) + rng.random()) / len(all_draws), strict=True)
        )

        results = []
        for draw in draws:
            rng, count = generator(self.seed, "catalogue", place, draw), self.plan.storms_per_fit
            excess = -SAMPLED_EXCESS * np.log1p(-(np.arange(count) + offsets[draw]) / count)
            x = self._level + excess
            fields = fitted(draw, x, rng) if fitted else self._unrelated(x, rng)
            fields[:, :, *at] = x
            true_over_sampled = SAMPLED_EXCESS * np.exp(excess / SAMPLED_EXCESS - excess)
            stands_for = 1 / self.plan.chosen[draw].mean()
            chance = laplace_survival(self._level) * true_over_sampled * stands_for / count
            fading, persistent = fields.astype(np.float32)
            shares = [self._share(each, x) for each in fields]
            results.append(DrawnStorms(fading, persistent, chance * shares[0], chance * shares[1]))
        return results

    def _fitted(self, condition: At) -> Callable[[int, Array, np.random.Generator], Array] | None:
        """What gives a draw's fields (2, storm, quantity, location) at x: the fading ones, and the persistent."""
        try:
            study = set_up(self.record, self.settings, self.seed, "", condition=condition)
        except UninformedError:
            return None
        study = replace(study, resamples_record=True)
        estimator = Estimator(study)
        point = estimator.point_estimate()

        def fields(draw: int, x: Array, rng: np.random.Generator) -> Array:
            fit = StagewiseFit(study, estimator.resampled(point, draw).sites[None], first_draw=draw)
            return study.variates.to_grid(np.swapaxes(fit.fading_and_persistent(0, x, rng), 1, 2))

        return fields

    def _share(self, fields: Array, x: Array) -> Array:
        """w_j."""
        rivals = self._of_conditions(fields)
        return 1 / np.where(rivals > self._level, np.exp(np.minimum(rivals - x[:, None], 50)), 0).sum(axis=1)

    def _unrelated(self, x: Array, rng: np.random.Generator) -> Array:
        """Where no other series was seen with the condition, a draw has any dependence from none to complete."""
        shape, nearness = (len(x), *self.record.absent.shape), rng.random()
        fields = nearness * x[:, None, None] + (1 - nearness) * rng.laplace(size=shape)
        return np.stack([np.where(self.record.absent, np.nan, fields)] * 2)
