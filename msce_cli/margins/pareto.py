"""The generalised Pareto distribution, and many penalised fits of it at once.

A positive shape is a heavy tail, as in SciPy's `genpareto`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.margins.kernels.newton import fit_each

SHAPE_LIMIT = 0.5


def nonzero(shape: Any, least: float = 1e-12) -> Any:
    """Spares every formula its limit at zero."""
    if isinstance(shape, float):
        return least if abs(shape) < least else shape
    return np.where(np.abs(shape) < least, least, shape)


def log_survival(excess: Any, shape: Any, scale: Any) -> Array:
    """Minus infinity past the end point."""
    shape = nonzero(shape)
    with np.errstate(divide="ignore"):
        return -np.log1p(np.maximum(shape * excess / scale, -1)) / shape


def log_density(excess: Any, shape: Any, scale: Any) -> Array:
    return (1 + shape) * log_survival(excess, shape, scale) - np.log(scale)


def excess_at(log_chance: Any, shape: Any, scale: Any) -> Array:
    """The inverse of `log_survival`."""
    shape = nonzero(shape)
    return scale * np.expm1(-shape * log_chance) / shape


@dataclass(frozen=True, eq=False)
class Samples:
    """The excesses of many fits, end to end."""

    excess: Array
    weight: Array  # how often each was drawn
    fit: Array
    bin: Array


def fit_penalised(samples: Samples, penalty: Array, shape: Array, scale: Array) -> tuple[Array, Array]:
    """Minimise the negative log-likelihood + penalty × variance of the scales, for every fit.

    `penalty` and the starting `shape` are (fit,), and the starting `scale` is (fit, bin).
    """
    group, shape, scale = samples.fit * scale.shape[1] + samples.bin, shape.copy(), scale.copy()
    order = slice(None) if (group[1:] >= group[:-1]).all() else np.argsort(group, kind="stable")
    starts = np.searchsorted(group[order], np.arange(scale.size + 1))
    fit_each(samples.excess[order], samples.weight[order], starts, penalty, shape, scale, SHAPE_LIMIT)
    return shape, scale
