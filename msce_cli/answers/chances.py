"""Chances of exceeding limits, with intervals over the fit, its residuals and the margins."""

from functools import partial

import numpy as np

from msce_cli.answers.fields import PhysicalFields
from msce_cli.answers.levels import ConditionLevel, around
from msce_cli.answers.site_limits import LimitDraws, Limits
from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, interval
from msce_cli.dependence.fitted import Fitted
from msce_cli.margins.laplace import laplace_survival
from msce_cli.margins.marginal_model import MarginalModel

INTERVAL_DRAWS, INTERVAL_SAMPLES = 200, 5000
# A large study has fewer of both, which widens its intervals a little.
FEWEST_DRAWS, FEWEST_SAMPLES = 50, 1000
RESAMPLED_VALUES, VALUES_PER_DRAW = 2_000_000, 300_000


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


class ChancesByDraw:
    """The chances under one draw of the fit, with its own resample of the residuals and its own draw of the margins.

    The level and the limits stay as they are in physical units, so each draw has its own Laplace levels for them.
    """

    def __init__(
        self, fits: list[Fitted], model: MarginalModel, level: ConditionLevel, limits: Array, seed: int
    ) -> None:
        """The `fits` take turns. `limits` (quantity, location) are NaN where there is nothing to count."""
        fit = fits[0]
        self._fits, self._model, self._level, self._seed = fits, model, level, seed
        self._known = np.isfinite(limits)
        self.turns = range(min(_draw_count(fit), max(fit.draw_count, model.event_draws.shape.shape[-1])))
        self._samples = int(np.clip(VALUES_PER_DRAW // limits.size, FEWEST_SAMPLES, INTERVAL_SAMPLES))
        self._limits = LimitDraws(model, limits, len(self.turns))
        if level.effective is not None:
            margin, count = level.sampler.margin, len(self.turns)
            self._levels, below, beyond = (
                margin.draws_to_laplace(np.array([each]), count)[0]
                for each in (level.effective, *around(margin, level.effective))
            )
            self._densities = margin.bin_totals * (laplace_survival(below) - laplace_survival(beyond))

    def __call__(self, turn: int) -> dict[str, Array] | None:
        """None where the draw's margins cannot reach the level."""
        sampler, weighting, value = self._level.sampler, self._level.weighting, self._level.value
        rng = generator(self._seed, "replay", turn)
        if value is not None:
            levels, densities = (each[turn % len(each)] for each in (self._levels, self._densities))
            weighting = sampler.above(levels, value) if weighting.above else sampler.at(levels, densities)
        if not weighting.weights.any():
            return None
        own_turn, which_fit = divmod(turn, len(self._fits))
        fit = self._fits[which_fit]
        draws = fit.some_draws(-(-len(self.turns) // len(self._fits)))
        modelled = partial(fit.fields_of_draw, draws[own_turn % len(draws)])
        drawn = sampler.draw(weighting, modelled, self._samples, rng, turn)
        sources, which = np.unique(drawn.source_event, return_inverse=True)
        exceeds = drawn.laplace > self._limits.in_bins(turn, self._model.bins_of(sources, rng))[which]
        return chances(exceeds, self._known, fit.variates.condition[1])


def _draw_count(fit: Fitted) -> int:
    return int(np.clip(RESAMPLED_VALUES // fit.data.remote.size, FEWEST_DRAWS, INTERVAL_DRAWS))


def exceedance_chances(
    fits: list[Fitted], model: MarginalModel, level: ConditionLevel, fields: PhysicalFields, limits: Limits, seed: int
) -> dict[str, Array]:
    """With intervals. `fields` are the first fit's, rounded as the limits need."""
    limits = limits.only(np.isfinite(fields.value[0]))
    counted = limits.stated
    of_draw = ChancesByDraw(fits, model, level, limits.effective, seed)
    by_draw = [each for each in workers.map_with_progress("simulate", of_draw, of_draw.turns) if each]
    estimates = chances(
        fields.value > counted.astype(fields.value.dtype), np.isfinite(counted), fits[0].variates.condition[1]
    )
    return with_intervals(estimates, by_draw, len(fields.value))


def with_intervals(estimates: dict[str, Array], by_draw: list[dict[str, Array]], samples: int) -> dict[str, Array]:
    """Each estimate with `_lower` and `_upper`: the draws' percentiles and Wilson's interval, added in quadrature."""
    results = {}
    for name, estimate in estimates.items():
        ends = interval([each[name] for each in by_draw]) if by_draw else (0, 1)
        # Wilson's is the Monte Carlo error of so many samples. It is not empty where none exceeded.
        pull = 1.96**2 / samples
        centre = (estimate + pull / 2) / (1 + pull)
        reach = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4) / (1 + pull)
        results[name] = estimate
        for suffix, side, end in zip(("_lower", "_upper"), (-1, 1), ends, strict=True):
            width = np.hypot(np.maximum(side * (end - estimate), 0), centre + side * reach - estimate)
            results[name + suffix] = np.clip(estimate + side * width, 0, 1)
    return results
