"""The standard Laplace distribution, on which dependence is modelled: P(X > x) = exp(−x) / 2 for x ≥ 0."""

import math
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array


def laplace_quantile(probability: float) -> float:
    return math.log(2 * probability) if probability < 0.5 else -math.log(2 * (1 - probability))


def laplace_log_survival(laplace: Any) -> Array:
    return np.where(laplace > 0, -laplace - math.log(2), np.log1p(-np.exp(np.minimum(laplace, 0)) / 2))


def laplace_survival(laplace: Any) -> Array:
    return np.exp(laplace_log_survival(laplace))


def laplace_from_log_survival(log_survival: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(log_survival < -math.log(2), -log_survival - math.log(2), np.log(-2 * np.expm1(log_survival)))


def laplace_from_survival(survival: Array) -> Array:
    """Infinite for a chance of 0 or 1."""
    with np.errstate(divide="ignore"):
        return laplace_from_log_survival(np.log(np.clip(survival, 0, 1)))


def distance_from_laplace(laplace: Array) -> float:
    """The largest Kolmogorov–Smirnov distance of any series in `laplace` (event, ...)."""
    ascending = np.sort(np.ascontiguousarray(laplace.reshape(len(laplace), -1).T, np.float32))
    count = np.maximum(np.isfinite(ascending).sum(axis=-1, keepdims=True), 1).astype(np.float32)
    below = 0.5 + np.copysign(np.expm1(-np.abs(ascending)), ascending) / 2
    return float(np.nanmax(np.abs(below - (np.arange(len(laplace), dtype=np.float32) + 0.5) / count) + 0.5 / count))
