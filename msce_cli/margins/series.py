"""The marginal fit of one quantity at one location: thresholds, the penalty, and the bootstrap."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.clusters import Blocks
from msce_cli.margins import pareto
from msce_cli.margins.bins import FEWEST_BIN_EVENTS, exposure
from msce_cli.margins.kernels import thresholds

FOLDS = 10
FEWEST_EXCEEDANCES = 10
# In units of exceedances / mean excess², at which penalty and data pull about equally on a scale.
RELATIVE_PENALTIES = np.logspace(-3, 3, 13)
# A held-out value past the fitted end point has no density. Uncapped, it would make every penalty
# infinitely bad. For an exponential tail, this is the loss of a one-in-a-million value.
LARGEST_LOSS = 14.0
# Resamples are fitted in groups of about this many counts, which bounds memory for long series.
COUNTS_AT_ONCE = 4_000_000


class Tails(NamedTuple):
    shape: Array  # (fit,)
    scale: Array  # (fit, bin)
    threshold: Array  # (fit, bin)
    exceedances: Array  # (fit, bin): how many of the record's events the tail stands for


class SeriesFit(NamedTuple):
    tails: Tails
    penalty: float
    cv_loss: Array


@dataclass(frozen=True)
class Resamples:
    """Bootstrap resamples of whole events. Every series regenerates the same ones from the seed."""

    seed: int
    probabilities: Array
    blocks: Blocks

    def groups(self) -> Iterable[tuple[Array, Array]]:
        """How often each event is drawn (fit, event), and each fit's threshold probability."""
        return self._kept if len(self.probabilities) * len(self.blocks.of_event) <= COUNTS_AT_ONCE else self._drawn()

    @cached_property
    def _kept(self) -> list[tuple[Array, Array]]:
        return list(self._drawn())

    def _drawn(self) -> Iterator[tuple[Array, Array]]:
        rng, step = np.random.default_rng(self.seed), max(1, COUNTS_AT_ONCE // len(self.blocks.of_event))
        for first in range(0, len(self.probabilities), step):
            chosen = self.probabilities[first : first + step]
            yield np.array([self.blocks.resample(rng) for _ in chosen], dtype=np.int32), chosen


class Groups(NamedTuple):
    """A series' values, ascending within each bin, and then once more as a whole."""

    values: Array
    events: Array  # their places in the record
    starts: Array
    beside: Array  # (2, value): for one that others share, the next distinct values below and above


class Series:
    """The events in which one quantity at one location has a value."""

    def __init__(
        self, values: Array, bins: Array, bin_count: int, season_count: int = 1, only: Array | bool = True
    ) -> None:
        """`values` and `bins` are those of all the record's events. `only` marks those to keep, such as storm peaks."""
        self.seen = np.isfinite(values) & only
        self.values, self.bins, self.bin_count = values[self.seen], bins[self.seen].astype(np.int64), bin_count
        self.exposure = exposure(np.isfinite(values), bins, season_count, bin_count)
        self.thin = np.bincount(self.bins, minlength=bin_count) < FEWEST_BIN_EVENTS

    @cached_property
    def _groups(self) -> Groups:
        ascending = np.argsort(self.values, kind="stable")
        order = np.append(ascending[np.argsort(self.bins[ascending], kind="stable")], ascending)
        steps, step_of, repeats = np.unique(self.values, return_inverse=True, return_counts=True)
        beside = np.where(repeats > 1, [np.append(np.nan, steps[:-1]), np.append(steps[1:], np.nan)], np.nan)
        starts = np.cumsum([0, *np.bincount(self.bins, minlength=self.bin_count), len(ascending)])
        return Groups(self.values[order], np.flatnonzero(self.seen)[order], starts, beside.take(step_of[order], axis=1))

    def exceedances(
        self, counts: Array, probabilities: Array, fewest: int = FEWEST_BIN_EVENTS
    ) -> tuple[pareto.Samples, Array, Array]:
        """The excesses, the thresholds and the tails' event counts, for `counts` (fit, event of the record).

        A bin of under `fewest` events takes the pooled threshold. Among rounded values, one lies between two steps.
        """
        groups, counts = self._groups, counts.astype(np.int32, copy=False)
        found = thresholds.quantiles(*groups, counts, probabilities)
        own, pooled = found[:, :-1], np.nan_to_num(found[:, -1:], nan=self.values.max())
        threshold = np.where((np.diff(groups.starts[:-1]) >= fewest) & np.isfinite(own), own, pooled)
        most = len(counts) * int((self.values > threshold.min(axis=0)[self.bins]).sum())
        excess, weight, lengths = thresholds.excesses(*groups[:3], counts, threshold, most)
        fit, bins = (np.repeat(each.ravel(), lengths.ravel()) for each in np.indices(lengths.shape))
        above = np.diff(np.append(0, weight.cumsum())[np.append(0, lengths.cumsum())])
        return pareto.Samples(excess, weight, fit, bins), threshold, above.reshape(threshold.shape)

    def excesses_at(self, probabilities: Array, fewest: int = FEWEST_BIN_EVENTS) -> tuple[pareto.Samples, Array, Array]:
        """`exceedances` of the series itself, once per probability."""
        return self.exceedances(np.ones((len(probabilities), len(self.seen)), dtype=np.int32), probabilities, fewest)

    def fit(self, middle_probability: float, resamples: Resamples, rng: np.random.Generator) -> SeriesFit:
        """The penalty is chosen, and the bootstrap started, from the series itself at the middle probability."""
        samples, threshold, _ = self.excesses_at(np.array([middle_probability]))
        above = np.flatnonzero(self.values > threshold[0, self.bins])[::-1]
        # In the order of the samples: by bin, and the largest first.
        block = resamples.blocks.of_event[self.seen][above[np.lexsort((-self.values[above], self.bins[above]))]]
        typical = samples.excess.mean()
        penalties = RELATIVE_PENALTIES * len(samples.excess) / typical**2
        exponential = np.zeros(1), np.full((1, self.bin_count), typical)
        common = pareto.fit_penalised(samples, penalties[-1:], *exponential)
        loss = _cross_validate(samples, block, penalties, common, rng)
        # Of penalties that predict equally well, the one with the smoothest scales.
        penalty = float(penalties[np.flatnonzero(loss <= loss.min() + 1e-9)[-1]])
        start = pareto.fit_penalised(samples, np.array([penalty]), *common)
        return SeriesFit(self.bootstrap(penalty, resamples, start), penalty, loss)

    def bootstrap(self, penalty: float, resamples: Resamples, start: tuple[Array, Array]) -> Tails:
        """`start` is one fit's shape (1,) and scale (1, bin)."""
        parts = []
        for counts, probabilities in resamples.groups():
            resampled, threshold, exceedances = self.exceedances(counts, probabilities)
            fitted = pareto.fit_penalised(resampled, np.full(len(counts), penalty), *_repeated(start, len(counts)))
            parts.append((*fitted, threshold, exceedances * self.exposure))
        return Tails(*map(np.concatenate, zip(*parts, strict=True)))


def _repeated(start: tuple[Array, Array], count: int) -> tuple[Array, Array]:
    return np.repeat(start[0], count), np.repeat(start[1], count, axis=0)


def _cross_validate(
    samples: pareto.Samples, block: Array, penalties: Array, start: tuple[Array, Array], rng: np.random.Generator
) -> Array:
    """The mean held-out negative log-likelihood for each penalty, of excesses in units of their mean.

    Those of one `block` stay in one fold.
    """
    distinct, number = np.unique(block, return_inverse=True)
    fold = (
        rng.permutation(len(distinct))[number] % FOLDS
        if len(distinct) >= FOLDS
        else rng.permutation(len(block)) % FOLDS
    )
    fits = FOLDS * len(penalties)
    fit, event = np.nonzero((np.arange(fits) % FOLDS)[:, None] != fold)
    training = pareto.Samples(samples.excess[event], samples.weight[event], fit, samples.bin[event])
    shape, scale = pareto.fit_penalised(training, np.repeat(penalties, FOLDS), *_repeated(start, fits))
    held_out = FOLDS * np.arange(len(penalties))[:, None] + fold
    loss = -pareto.log_density(samples.excess, shape[held_out], scale[held_out, samples.bin])
    return np.minimum(loss - np.log(samples.excess.mean()), LARGEST_LOSS).mean(axis=1)
