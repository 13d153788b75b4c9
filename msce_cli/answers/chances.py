"""Chances of exceeding limits, with intervals over the fit, its residuals and the margins."""

import numpy as np

from msce_cli.answers.fields import Fields
from msce_cli.answers.levels import HIGHEST_LEVEL, Resolved
from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, interval, marked
from msce_cli.dependence.fitted import Fitted
from msce_cli.margins.distribution import laplace_log_survival
from msce_cli.margins.marginal_model import MarginalModel

INTERVAL_DRAWS = 200
INTERVAL_SAMPLES = 5000
# Of the condition's Pareto scale: the step over which a draw's density is taken.
DENSITY_STEP = 0.05


def chances(exceeds: Array, known: Array, condition_location: int) -> dict[str, Array]:
    """From `exceeds` (sample, quantity, location). `known` (quantity, location) marks what has a limit and a model."""
    sites = np.asarray(exceeds.any(axis=1))
    limited = np.where(known.any(axis=1), 1, np.nan)

    def by_count(marked: Array) -> Array:
        return np.bincount(marked.sum(axis=1), minlength=sites.shape[1] + 1) / len(sites)

    return {
        "exceedance_probability": np.where(known, exceeds.mean(axis=0), np.nan),
        "count_probability": by_count(sites),
        "any_probability": np.array(sites.any(axis=1).mean()),
        "any_other_probability": np.array(np.delete(sites, condition_location, axis=1).any(axis=1).mean()),
        "quantity_count_probability": limited[:, None] * [by_count(each) for each in exceeds.swapaxes(0, 1)],
        "quantity_any_probability": limited * exceeds.any(axis=2).mean(axis=0),
    }


class Replay:
    """The chances under one draw of the fit, with its own resample of the residuals and its own draw of the margins.

    The level and the limits stay as they are in physical units, so each draw has its own Laplace levels for them.
    """

    def __init__(self, fit: Fitted, model: MarginalModel, level: Resolved, limits: Array, seed: int) -> None:
        """`limits` (quantity, location) are NaN where there is nothing to count."""
        self._fit, self._model, self._level, self._seed = fit, model, level, seed
        self._known, condition = np.isfinite(limits), fit.variates.condition
        self._limits = np.array([model.draws(at).laplace_of(limits[at]) for at in marked(self._known)])
        self._bins = model.event_bin[level.events, *condition]
        if level.value is not None:
            own = model.draws(condition)
            self._levels = own.laplace_of(level.value)
            self._weights = np.exp(laplace_log_survival(self._levels))
            if not level.above:
                step = DENSITY_STEP * np.median(model.bootstrap.scale[condition])
                self._weights -= np.exp(laplace_log_survival(own.laplace_of(level.value + step)))
            self._weights = np.where((self._levels > 0) & (self._levels <= HIGHEST_LEVEL), self._weights, 0).clip(0)

    def __call__(self, turn: int) -> dict[str, Array] | None:
        """None where the draw's margins cannot reach the level."""
        level, variates, rng = self._level, self._fit.variates, generator(self._seed, "replay", turn)
        draws, margins = self._fit.some_draws(INTERVAL_DRAWS), turn % self._limits.shape[1]
        levels, weights = level.laplace, level.weights
        if level.value is not None:
            levels, weights = self._levels[margins, self._bins], self._weights[margins, self._bins]
        if not weights.any():
            return None
        chosen = rng.choice(len(weights), INTERVAL_SAMPLES, p=weights / weights.sum())
        x = levels[chosen] + (rng.exponential(size=len(chosen)) if level.above else 0)
        laplace = variates.to_grid(self._fit.fields_of_draw(draws[turn % len(draws)], x, rng).T)
        laplace[:, *variates.condition] = x
        bins = self._model.lent_bins(level.events, rng)[:, self._known]
        exceeds = np.zeros(laplace.shape, dtype=bool)
        exceeds[:, self._known] = (
            laplace[:, self._known] > self._limits[np.arange(bins.shape[1]), margins, bins][chosen]
        )
        return chances(exceeds, self._known, variates.condition[1])

    @property
    def turns(self) -> range:
        return range(min(INTERVAL_DRAWS, max(self._fit.draw_count, self._limits.shape[1])))


def exceedance_chances(
    fit: Fitted, model: MarginalModel, level: Resolved, fields: Fields, limits: Array, seed: int
) -> dict[str, Array]:
    """With intervals, for `limits` (quantity, location) in physical units."""
    counted = np.where(np.isfinite(fields.value[0]), limits, np.nan)
    replay = Replay(fit, model, level, counted, seed)
    by_draw = [each for each in workers.map_with_progress("simulate", replay, replay.turns) if each]
    estimates = chances(fields.value > counted, np.isfinite(counted), fit.variates.condition[1])
    return with_intervals(estimates, by_draw, len(fields.value))


def with_intervals(estimates: dict[str, Array], by_draw: list[dict[str, Array]], samples: int) -> dict[str, Array]:
    """Each estimate with `_lower` and `_upper`: the draws' percentiles, widened by the error of so few samples."""
    results = {}
    for name, estimate in estimates.items():
        ends = interval([each[name] for each in by_draw]) if by_draw else (0, 1)
        # Wilson's interval, which is not empty where no sample exceeded.
        pull = 1.96**2 / samples
        centre = (estimate + pull / 2) / (1 + pull)
        reach = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4) / (1 + pull)
        results[name] = estimate
        for suffix, side, end in zip(("_lower", "_upper"), (-1, 1), ends, strict=True):
            width = np.hypot(np.maximum(side * (end - estimate), 0), centre + side * reach - estimate)
            results[name + suffix] = np.clip(estimate + side * width, 0, 1)
    return results
