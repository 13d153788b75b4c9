"""Chances of exceeding limits, with intervals over the posterior."""

from dataclasses import dataclass

import numpy as np

from msce_cli.answers.fields import Fields
from msce_cli.base import workers
from msce_cli.base.arrays import INTERVAL, Array
from msce_cli.dependence.fitted import Fitted, draw_fields, some_draws
from msce_cli.margins.marginal_model import MarginalModel

INTERVAL_DRAWS = 200
INTERVAL_SAMPLES = 5000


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


@dataclass(frozen=True)
class Replay:
    """The chances under one draw of the fit.

    Every draw replays the same x, events and noise. The spread between draws is then the fit's
    own, where a few fresh samples per draw would show mostly binomial noise.
    """

    fit: Fitted
    x: Array
    noise: Array  # (variate, sample)
    limits: Array  # (sample, quantity, location), on the Laplace scale
    known: Array

    def __call__(self, draw: int) -> dict[str, Array]:
        variates = self.fit.variates
        laplace = variates.to_grid(draw_fields(self.fit, np.array([draw]), self.x, self.noise, tabulated=True).T)
        laplace[:, *variates.condition] = self.x
        return chances(laplace > self.limits, self.known, variates.condition[1])


def exceedance_chances(fit: Fitted, model: MarginalModel, fields: Fields, limit: Array) -> dict[str, Array]:
    """With intervals, for a `limit` (quantity,) in physical units."""
    condition, some = fit.variates.condition, slice(INTERVAL_SAMPLES)
    known, exceeds = np.isfinite(fields.value[0] + limit[:, None]), fields.value > limit[:, None]
    laplace_limits = np.full(fields.value[some].shape, np.inf)
    for quantity, location in np.argwhere(known):
        margin = model.margins[quantity, location]
        bins = margin.bins[fields.source_event[some]]
        own = margin.to_laplace(np.full(len(bins), limit[quantity]), bins)
        # The way back stops at the smallest observation, so a limit below it is always exceeded.
        smallest = margin.from_laplace(np.full(len(bins), -700.0), bins)
        laplace_limits[:, quantity, location] = np.where(limit[quantity] < smallest, -np.inf, own)
    laplace_limits[:, *condition] = np.where(exceeds[some, *condition], -np.inf, np.inf)
    replay = Replay(fit, fields.laplace[some, *condition], fields.noise[:, some], laplace_limits, known)
    by_draw = workers.map_with_progress("simulate", replay, some_draws(fit, INTERVAL_DRAWS).tolist())
    return with_intervals(chances(exceeds, known, condition[1]), by_draw, len(exceeds))


def with_intervals(estimates: dict[str, Array], by_draw: list[dict[str, Array]], samples: int) -> dict[str, Array]:
    """Each estimate with `_lower` and `_upper`: the posterior's spread, widened by the error of so few samples."""
    results = {}
    for name, estimate in estimates.items():
        replayed = np.array([each[name] for each in by_draw])
        # Wilson's interval, which is not empty where no sample exceeded.
        pull = 1.96**2 / samples
        centre = (estimate + pull / 2) / (1 + pull)
        reach = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4) / (1 + pull)
        results[name] = estimate
        for suffix, side, end in zip(
            ("_lower", "_upper"), (-1, 1), np.quantile(replayed, INTERVAL, axis=0), strict=True
        ):
            width = np.hypot(end - replayed.mean(axis=0), centre + side * reach - estimate)
            results[name + suffix] = np.clip(estimate + side * width, 0, 1)
    return results
