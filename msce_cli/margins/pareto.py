"""The generalised Pareto distribution, and many penalised fits of it at once.

A positive shape is a heavy tail, as in SciPy's `genpareto`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array

SHAPE_LIMIT = 0.5
MOST_EVALUATIONS = 200
# A fit has converged when a Newton step promises less than this fall in its objective.
TOLERANCE = 1e-8


def _nonzero(shape: Any, least: float = 1e-12) -> Any:
    """Spares every formula its limit at zero."""
    return np.where(np.abs(shape) < least, least, shape)


def log_survival(excess: Any, shape: Any, scale: Any) -> Array:
    """Minus infinity past the end point."""
    shape = _nonzero(shape)
    with np.errstate(divide="ignore"):
        return -np.log1p(np.maximum(shape * excess / scale, -1)) / shape


def log_density(excess: Any, shape: Any, scale: Any) -> Array:
    return (1 + shape) * log_survival(excess, shape, scale) - np.log(scale)


def excess_at(log_chance: Any, shape: Any, scale: Any) -> Array:
    """The inverse of `log_survival`."""
    shape = _nonzero(shape)
    return scale * np.expm1(-shape * log_chance) / shape


@dataclass(frozen=True, eq=False)
class Samples:
    """The excesses of many fits, end to end."""

    excess: Array
    weight: Array  # how often each was drawn
    fit: Array
    bin: Array

    def only(self, fits: Array) -> "Samples":
        """Those of the fits marked True, renumbered."""
        kept = fits[self.fit]
        return Samples(self.excess[kept], self.weight[kept], (np.cumsum(fits) - 1)[self.fit[kept]], self.bin[kept])


def fit_penalised(samples: Samples, penalty: Array, shape: Array, scale: Array) -> tuple[Array, Array]:
    """Minimise the negative log-likelihood + penalty × variance of the scales, for every fit.

    `penalty` and the starting `shape` are (fit,), and the starting `scale` is (fit, bin). The fits
    take their Newton steps together, as array operations, and drop out as they converge.
    """
    largest = np.zeros(scale.shape)
    np.maximum.at(largest, (samples.fit, samples.bin), samples.excess)
    shape, scale = shape.copy(), np.maximum(scale, -1.05 * shape[:, None] * largest)
    running = np.arange(len(shape))
    value, shape_step, scale_step, promise = _newton_step(samples, penalty, shape, scale)
    length = np.ones(len(shape))
    for _ in range(MOST_EVALUATIONS):
        unfinished = length[running] * promise[running] > TOLERANCE
        if not unfinished.any():
            break
        if unfinished.mean() < 0.7:
            samples, running = samples.only(unfinished), running[unfinished]
        trial_shape = shape[running] + length[running] * shape_step[running]
        trial_scale = scale[running] + length[running, None] * scale_step[running]
        trial = _newton_step(samples, penalty[running], trial_shape, trial_scale)
        # A step past the end point or below zero gives NaN, which is no improvement.
        better = trial[0] < value[running]
        states = (shape, scale, value, shape_step, scale_step, promise)
        for state, new in zip(states, (trial_shape, trial_scale, *trial), strict=True):
            state[running[better]] = new[better]
        length[running] = np.where(better, 1, length[running] / 2)
    return np.clip(shape, -SHAPE_LIMIT, SHAPE_LIMIT), scale


@np.errstate(all="ignore")
def _newton_step(samples: Samples, penalty: Array, shape: Array, scale: Array) -> tuple[Array, Array, Array, Array]:
    """The objective, the step for the shape and for the scales, and the fall that it promises."""
    fits, bins = scale.shape
    xi = _nonzero(shape, 1e-5)[:, None]
    group = samples.fit * bins + samples.bin

    def by_bin(terms: Array) -> Array:
        return np.bincount(group, terms, fits * bins).reshape(fits, bins)

    # The objective and all its derivatives follow from four sums per bin.
    standard = samples.excess / scale.ravel()[group]
    growth = xi[samples.fit, 0] * standard
    damped = standard / (1 + growth)
    weighted = samples.weight * damped
    count, logs = by_bin(samples.weight), by_bin(samples.weight * np.log1p(growth))
    first, second = by_bin(weighted), by_bin(weighted * damped)

    stiffness = 2 * penalty[:, None] / bins
    value = (count * np.log(scale) + (1 + 1 / xi) * logs).sum(axis=1) + penalty * scale.var(axis=1)
    by_scale = (count - (1 + xi) * first) / scale + stiffness * (scale - scale.mean(axis=1, keepdims=True))
    by_shape = ((1 + 1 / xi) * first - logs / xi**2).sum(axis=1)
    # The floors keep the step downhill where the objective is not convex.
    scale_curvature = np.maximum((1 + xi) * (2 * first - xi * second) - count, count / 5) / scale**2
    shape_curvature = (2 * logs / xi**3 - 2 * first / xi**2 - (1 + 1 / xi) * second).sum(axis=1)
    mixed = ((1 + xi) * second - first) / scale
    diagonal = scale_curvature + stiffness

    def solve(right: Array) -> Array:
        """The scales' Hessian is a diagonal less a constant, so Sherman–Morrison inverts it."""
        common = (right / diagonal).sum(axis=1) / (scale_curvature / diagonal).sum(axis=1)
        return (right + stiffness * common[:, None]) / diagonal

    scales_alone, scales_per_shape = solve(by_scale), solve(mixed)
    profile_curvature = np.maximum(shape_curvature - (mixed * scales_per_shape).sum(axis=1), count.sum(axis=1) / 10)
    free_step = ((mixed * scales_alone).sum(axis=1) - by_shape) / profile_curvature
    shape_step = np.clip(shape + free_step, -SHAPE_LIMIT, SHAPE_LIMIT) - shape
    scale_step = -scales_alone - scales_per_shape * shape_step[:, None]
    return value, shape_step, scale_step, -by_shape * shape_step - (by_scale * scale_step).sum(axis=1)
