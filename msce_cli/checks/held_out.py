"""Whether a fit predicts extremes that it has not seen, at a higher level than it was fitted to."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import INTERVAL, Array, generator, samples_within
from msce_cli.dependence.fitted import Fitted
from msce_cli.dependence.set_up import are_twins
from msce_cli.dependence.study import FEWEST_EXCEEDANCES
from msce_cli.dependence.variates import Exceedances
from msce_cli.margins.laplace import laplace_log_survival

TIME_FOLDS = 5
# The judged level leaves this share of the exceedances above it; in a short record more, up to half.
JUDGED_SHARE = 0.2
USUAL_EVENTS, FEWEST_EVENTS = 40, 20
RESIDUAL_SAMPLES = 10_000
RESAMPLES = 1000


class HeldOutCounts(NamedTuple):
    """For each held-out event, numbers of the variates that it has."""

    expected: Array  # above the level, by the fit
    observed: Array  # above the level
    above_95: Array  # above the fit's 95% point
    seen: Array

    def figures(self, weights: Array) -> Array:
        """The count ratio and the share above the 95% point (2, ...), for `weights` (..., event)."""
        expected, observed, above_95, seen = (weights @ each for each in self)
        # Where none is observed, half a count keeps the ratio finite.
        return np.array([expected / np.maximum(observed, 0.5), above_95 / np.maximum(seen, 1)])


def tally(fit: Fitted, held_out: Exceedances, level: float, rng: np.random.Generator) -> HeldOutCounts:
    """Of a fit's first draw, against events in which the condition is above `level`."""
    x, seen = held_out.x, np.isfinite(held_out.remote)
    # Of 20·k − 1 simulated values, a further one exceeds the k-th largest one time in twenty.
    rank = max(1, samples_within(RESIDUAL_SAMPLES, fit.variates.count) // (20 * max(len(x), 1)))
    fields = fit.fields_of_draw(0, np.repeat(x, 20 * rank - 1), rng).reshape(fit.variates.count, len(x), 20 * rank - 1)
    chances = (fields > level).mean(axis=-1)
    above_95 = seen & ((fields >= held_out.remote[..., None]).sum(axis=-1) < rank)
    return HeldOutCounts(*(each.sum(axis=0) for each in (chances * seen, held_out.remote > level, above_95, seen)))


def check(fit: Fitted, seed: int) -> dict[str, Any]:
    """Each fold of contiguous time is predicted from the others. Intervals are from resampling the held-out events."""
    study, x = fit.study, fit.data.x
    count = min(max(round(JUDGED_SHARE * len(x)), USUAL_EVENTS), len(x) // 2)
    level = np.sort(x)[-count - 1]
    order = np.arange(len(x)) if study.seconds is None else np.argsort(study.seconds, kind="stable")
    folds = np.array_split(order, TIME_FOLDS)
    judged = np.concatenate([fold[x[fold] > level] for fold in folds])
    training = [study.only(np.setdiff1d(order, fold)) for fold in folds]
    summary = np.full((2, 3), np.nan)
    if len(judged) >= FEWEST_EVENTS and all(
        len(each.data.x) >= FEWEST_EXCEEDANCES and each.informed.any() for each in training
    ):
        tallies = workers.map_with_progress("held out", partial(_fold, fit, folds, level, seed), range(TIME_FOLDS))
        whole, rng = HeldOutCounts(*map(np.concatenate, zip(*tallies, strict=True))), generator(seed, "held out")
        resamples = np.array([study.blocks.resample(rng)[judged] for _ in range(RESAMPLES)])
        ends = np.quantile(whole.figures(resamples), INTERVAL, axis=1)
        summary = np.column_stack([whole.figures(np.ones(len(judged))), *ends])
        if not whole.observed.any():
            summary[0] = np.nan
    return {
        "held_out_count_ratio": summary[0],
        "held_out_above_95": summary[1],
        "held_out_events": len(judged),
        "held_out_probability": -np.expm1(laplace_log_survival(level)),
    }


def _fold(fit: Fitted, folds: list[Array], level: float, seed: int, number: int) -> HeldOutCounts:
    fold = folds[number]
    refitted = fit.refitted(fit.study.only(np.setdiff1d(np.concatenate(folds), fold)))
    held_out = fit.data.only(fold[fit.data.x[fold] > level])
    # A quantity that only rescales the condition is no prediction, and lies on its own 95% point.
    remote = held_out.remote.copy()
    for variate in np.flatnonzero(fit.variates.km == 0):
        if are_twins(fit.data.remote[variate], fit.data.x):
            remote[variate] = np.nan
    return tally(refitted, replace(held_out, remote=remote), level, generator(seed, "fold", number))
