"""One series' distribution function per bin, and the way to the Laplace scale and back."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.margins import pareto
from msce_cli.margins.bins import FEWEST_BIN_EVENTS
from msce_cli.margins.series import Series, Tails

# None of n observations gets a tail probability under 1/(RAREST·n).
RAREST = 20
REFINEMENTS = 4


def laplace_quantile(probability: float) -> float:
    return math.log(2 * probability) if probability < 0.5 else -math.log(2 * (1 - probability))


def laplace_from_log_survival(log_survival: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(log_survival < -math.log(2), -log_survival - math.log(2), np.log(-2 * np.expm1(log_survival)))


def laplace_log_survival(laplace: Any) -> Array:
    return np.where(laplace > 0, -laplace - math.log(2), np.log1p(-np.exp(np.minimum(laplace, 0)) / 2))


def distance_from_laplace(laplace: Array) -> float:
    """The largest Kolmogorov–Smirnov distance of any series in `laplace` (event, ...)."""
    count = np.maximum(np.isfinite(laplace.T).sum(axis=-1, keepdims=True), 1)
    below = -np.expm1(laplace_log_survival(np.sort(laplace.T)))
    return float(np.nanmax(np.abs(below - (np.arange(len(laplace)) + 0.5) / count) + 0.5 / count))


class Pareto(NamedTuple):
    shape: float
    scale: float
    threshold: float


def _standard_excess(log_chance: float, shape: float) -> float:
    """`pareto.excess_at` for plain numbers, which NumPy is slow with."""
    return math.expm1(-shape * log_chance) / shape if abs(shape) > 1e-12 else -log_chance


class BinDistribution:
    """Empirical up to the threshold, generalised Pareto above it.

    Where the fitted tail makes the bin's largest value too rare, or impossible, its last part (from
    the knee, at a tail probability of 1/n) gets a wider scale. The rest of the tail stays as fitted.
    """

    def __init__(self, body: Array, own: Array, events: int, tail: Pareto, own_share: bool) -> None:
        """A thin bin's `body` is the pooled data. With `own_share`, its `own` values still set the tail's weight.

        Both ascend.
        """
        (shape, scale, threshold), largest = tail, float(own[-1]) if len(own) else -math.inf
        below, through = int(body.searchsorted(threshold)), int(body.searchsorted(threshold, "right"))
        # Ties with the threshold count half, as mid-ranks do, so F is continuous there.
        weight = min(max(len(body) - (below + through) / 2, 0.25), len(body) - 0.25) / len(body)
        self._values = np.concatenate([body[:below], [threshold]])
        edges = np.concatenate([[0], np.flatnonzero(self._values[1:] != self._values[:-1]) + 1])
        self._values, survivals = self._values[edges], 1 - (edges[1:] + edges[:-1]) / (2 * len(body))
        if own_share and len(own) < len(body):
            # The pooled share counts as one event, which keeps the weight from 0 and 1.
            pooled, weight = weight, ((own > threshold).sum() + weight) / (len(own) + 1)
            survivals = 1 - (1 - survivals) * (1 - weight) / (1 - pooled)
        self._log_weight = math.log(weight)
        self._survivals = np.concatenate([survivals, [weight]])
        self.shape, self.scale, self.threshold, self.smallest = shape, scale, threshold, self._values[0]

        self._log_knee = min(-math.log(events), self._log_weight)
        self._knee = threshold + scale * _standard_excess(self._log_knee - self._log_weight, shape)
        fitted = scale + shape * (self._knee - threshold)
        needed = (largest - self._knee) / _standard_excess(-math.log(RAREST * events) - self._log_knee, shape)
        self.widened = needed > fitted
        self._outer_scale = max(needed, fitted)

    def log_survival(self, values: Array) -> Array:
        body = np.log(np.interp(values, self._values, self._survivals))
        if not (values > self.threshold).any():
            return body
        inner = pareto.log_survival(np.maximum(values - self.threshold, 0), self.shape, self.scale)
        outer = pareto.log_survival(np.maximum(values - self._knee, 0), self.shape, self._outer_scale)
        tail = np.where(values > self._knee, self._log_knee + outer, self._log_weight + inner)
        return np.where(values > self.threshold, tail, body)

    def value_at(self, log_survival: Array) -> Array:
        """The inverse, which stops at the smallest observation."""
        values = self.threshold + pareto.excess_at(log_survival - self._log_weight, self.shape, self.scale)
        body, outer = log_survival >= self._log_weight, log_survival < self._log_knee
        values[body] = np.interp(-np.exp(log_survival[body]), -self._survivals, self._values)
        if outer.any():
            values[outer] = self._knee + pareto.excess_at(
                log_survival[outer] - self._log_knee, self.shape, self._outer_scale
            )
        return values

    def density(self, value: float) -> float:
        if value < self.threshold:
            # The slope of an empirical distribution means something only over a stretch of it.
            low, high = value - self.scale / 2, value + self.scale / 2
            return float(-np.diff(np.exp(self.log_survival(np.array([low, high]))))[0] / (high - low))
        if value > self._knee:
            return math.exp(self._log_knee + pareto.log_density(value - self._knee, self.shape, self._outer_scale))
        return math.exp(self._log_weight + pareto.log_density(value - self.threshold, self.shape, self.scale))


class Margin:
    """From a series and its bootstrap fits, whose medians it uses."""

    def __init__(self, series: Series, bootstrap: Tails, own_shares: bool = True) -> None:
        self.values, self.bins, self._bootstrap, self._own_shares = series.values, series.bins, bootstrap, own_shares
        # Of the whole record's events, those that the series missed included.
        self.counts = np.bincount(self.bins, minlength=series.bin_count) * series.exposure

    @cached_property
    def parts(self) -> list[BinDistribution]:
        shape, order = float(np.median(self._bootstrap.shape)), np.argsort(self.values)
        medians = np.median([self._bootstrap.scale, self._bootstrap.threshold], axis=1).T.tolist()
        values, bins, parts = self.values[order], self.bins[order], []
        for index, parameters in enumerate(medians):
            own = values[bins == index]
            body = own if len(own) >= FEWEST_BIN_EVENTS else values
            parts.append(BinDistribution(body, own, len(values), Pareto(shape, *parameters), self._own_shares))
        return parts

    def to_laplace(self, values: Array, bins: Array) -> Array:
        return laplace_from_log_survival(self._by_bin(BinDistribution.log_survival, values, bins))

    def from_laplace(self, laplace: Array, bins: Array) -> Array:
        return self._by_bin(BinDistribution.value_at, laplace_log_survival(laplace), bins)

    def share_above(self, value: float) -> float:
        """Of all events, whatever their direction and season."""
        bins = np.arange(len(self.parts))
        return float(
            self.counts @ np.exp(self._by_bin(BinDistribution.log_survival, bins * 0 + value, bins)) / self.counts.sum()
        )

    def quantile(self, probability: float) -> float:
        """Over all events, whatever their direction and season."""
        used = np.flatnonzero(self.counts)
        own = self.from_laplace(np.full(len(used), laplace_quantile(probability)), used)
        low, high = own.min(), own.max()
        for _ in range(REFINEMENTS):
            levels = np.linspace(low, high, 65)
            above = sum(self.counts[index] * np.exp(self.parts[index].log_survival(levels)) for index in used)
            past = np.clip(np.searchsorted(-above / self.counts.sum(), probability - 1), 1, len(levels) - 1)
            low, high = levels[past - 1 : past + 1]
        return float((low + high) / 2)

    def _by_bin(self, method: Callable[[BinDistribution, Array], Array], inputs: Array, bins: Array) -> Array:
        outputs = np.empty(inputs.shape)
        for index in np.flatnonzero(np.bincount(bins)):
            members = bins == index
            outputs[members] = method(self.parts[index], inputs[members])
        return outputs
