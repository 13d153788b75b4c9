"""Whether one series' marginal model holds: its largest values, and its shape at other thresholds."""

from functools import partial

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, mean_and_interval
from msce_cli.margins.distribution import Margin
from msce_cli.margins.marginal_model import At, MarginalModel, by_series
from msce_cli.margins.pareto import SHAPE_LIMIT
from msce_cli.margins.returns import MarginDraws
from msce_cli.margins.series import FEWEST_EXCEEDANCES, Resamples, Series

TOP_SHARE = 0.1
RANKS = 30
REPLICATES = 5
TRIAL_THRESHOLDS = np.array([0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95])
TRIAL_RESAMPLES = 30


def ranks(events: int) -> Array:
    return np.unique(np.geomspace(1, max(TOP_SHARE * events, FEWEST_EXCEEDANCES), RANKS).round().astype(int))


def trial_thresholds(events: int) -> Array:
    return TRIAL_THRESHOLDS[events * (1 - TRIAL_THRESHOLDS) >= FEWEST_EXCEEDANCES - 1e-6]


def check_margins(model: MarginalModel, seed: int) -> dict[str, Array]:
    found = workers.parallel_map(partial(_check_margin, model, seed), list(model.margins))
    return by_series(dict(zip(model.margins, found, strict=True)), model.penalty.shape)


def _check_margin(model: MarginalModel, seed: int, at: At) -> dict[str, Array]:
    """A series with gaps has fewer ranks and thresholds than the record, and is NaN at the others."""
    margin, events = model.margins[at], len(model.values)
    wanted, trials = ranks(events), trial_thresholds(events)
    observed, modelled, shapes = (np.full(shape, np.nan) for shape in (len(wanted), (len(wanted), 3), (len(trials), 3)))
    own, bootstrap = wanted <= ranks(len(margin.values))[-1], model.bootstrap(at)
    series = model.series(at, len(margin.parts))
    # These years turn each bin's rate into its count among the events that the series saw.
    seen = MarginDraws(margin, bootstrap, series.exposure)
    observed[own], modelled[own] = largest_values(margin, seen, wanted[own], generator(seed, "tails", *at))
    found = shape_by_threshold(margin, model.series(at, model.bin_count(at)), model.penalty[at], seed)
    shapes[: len(found)] = found
    return {"tail_observed": observed, "tail_modelled": modelled, "shape_by_threshold": shapes}


def largest_values(margin: Margin, draws: MarginDraws, wanted: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The observed values (rank,), and those of records simulated from each bootstrap fit (rank, statistic)."""
    descending = np.sort(margin.values)[::-1]
    low = descending[min(3 * wanted[-1], len(descending) - 1)]
    levels = low + (descending[0] - low) * np.append(np.linspace(0, 1.3, 70), np.geomspace(1.35, 6, 20))
    expected = np.maximum(draws.rate_above(levels[:, None]), 1e-12)
    # The expected count above a record's k-th largest value has a gamma distribution of order k.
    drawn = [
        np.interp(-np.log(rng.gamma(wanted, size=(REPLICATES, len(wanted)))), -np.log(counts), levels)
        for counts in expected.T
    ]
    return descending[wanted - 1], mean_and_interval(np.concatenate(drawn))


def shape_by_threshold(margin: Margin, series: Series, penalty: float, seed: int) -> Array:
    """(threshold, statistic), at the penalty that was chosen."""
    probabilities = trial_thresholds(len(margin.values))
    start = np.array([margin.parts[0].shape]), np.array([[part.scale for part in margin.parts[: series.bin_count]]])
    resamples = Resamples(seed, np.tile(probabilities, TRIAL_RESAMPLES))
    shapes = series.bootstrap(penalty, resamples, start).shape
    shapes = shapes.reshape(TRIAL_RESAMPLES, -1)
    # So few resamples give a fair sd, but not fair outer quantiles.
    reach = 1.96 * shapes.std(axis=0)[:, None] * [0, -1, 1]
    return np.clip(shapes.mean(axis=0)[:, None] + reach, -SHAPE_LIMIT, SHAPE_LIMIT)
