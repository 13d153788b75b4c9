"""Whether one series' marginal model holds: its largest values, and its shape at other thresholds."""

from functools import partial

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, mean_and_interval
from msce_cli.base.clusters import Blocks
from msce_cli.margins.distribution import Margin
from msce_cli.margins.marginal_model import MANY_SERIES, At, MarginalModel, by_series
from msce_cli.margins.pareto import SHAPE_LIMIT
from msce_cli.margins.returns import MarginDraws
from msce_cli.margins.series import FEWEST_EXCEEDANCES, Resamples, Series

# So many locations have figures of their own.
SHOWN = 4
TOP_SHARE = 0.1
RANKS = 30
REPLICATES = 2
TRIAL_THRESHOLDS = np.array([0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95])
TRIAL_RESAMPLES = 30


def ranks(events: int) -> Array:
    return np.unique(np.geomspace(1, max(TOP_SHARE * events, FEWEST_EXCEEDANCES), RANKS).round().astype(int))


def trial_thresholds(events: int) -> Array:
    return TRIAL_THRESHOLDS[events * (1 - TRIAL_THRESHOLDS) >= FEWEST_EXCEEDANCES - 1e-6]


def check_margins(model: MarginalModel, seed: int, locations: list[int]) -> dict[str, Array]:
    """Of very many series, those at `locations` and a random choice of the others. The rest are NaN."""
    series = list(model.margins)
    lucky = set(generator(seed, "checked margins").permutation(len(series))[:MANY_SERIES].tolist())
    series = [at for place, at in enumerate(series) if place in lucky or at[1] in locations]
    found = workers.map_in_batches("margins", partial(_check_margin, model, seed), series)
    return by_series(zip(series, found, strict=True), model.penalty.shape)


def _check_margin(model: MarginalModel, seed: int, at: At) -> dict[str, Array]:
    """Of the storms that its return levels rest on. Where they are fewer than the events, the rest is NaN."""
    wanted, trials = ranks(len(model.values)), trial_thresholds(len(model.values))
    observed, modelled, shapes = (np.full(shape, np.nan) for shape in (len(wanted), (len(wanted), 3), (len(trials), 3)))
    if storms := model.storms(at):
        series = model.series(at, storms=True, bin_count=model.own_bin_count(at))
        own = wanted <= ranks(len(series.values))[-1]
        seen_years = model.years * len(series.values) / storms.margin.counts.sum()
        observed[own], modelled[own] = largest_values(storms, seen_years, wanted[own], generator(seed, "tails", *at))
        penalty = model.penalty[at] * len(series.values) / len(model.margins[at].values)
        found = shape_by_threshold(storms.margin, series, penalty, seed)
        shapes[: len(found)] = found
    return {"tail_observed": observed, "tail_modelled": modelled, "shape_by_threshold": shapes}


def largest_values(draws: MarginDraws, years: float, wanted: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The observed values (rank,), and those of records simulated from the draws (rank, statistic)."""
    descending = np.sort(draws.margin.values)[::-1]
    low = descending[min(3 * wanted[-1], len(descending) - 1)]
    levels = low + (descending[0] - low) * np.append(np.linspace(0, 1.3, 70), np.geomspace(1.35, 6, 20))
    expected = np.maximum(years * draws.rate_above(levels[:, None]), 1e-12)
    # The expected count above a record's k-th largest value has a gamma distribution of order k.
    targets = -np.log(rng.gamma(wanted, size=(expected.shape[1], REPLICATES, len(wanted))))
    drawn = [np.interp(own, heights, levels) for own, heights in zip(targets, -np.log(expected.T), strict=True)]
    return descending[wanted - 1], mean_and_interval(np.concatenate(drawn))


def shape_by_threshold(margin: Margin, series: Series, penalty: float, seed: int) -> Array:
    """(threshold, statistic), at the penalty that was chosen."""
    probabilities = trial_thresholds(len(margin.values))
    start = np.array([margin.parts[0].shape]), np.array([[part.scale for part in margin.parts[: series.bin_count]]])
    resamples = Resamples(seed, np.tile(probabilities, TRIAL_RESAMPLES), Blocks.singly(len(series.seen)))
    shapes = series.bootstrap(penalty, resamples, start).shape.reshape(TRIAL_RESAMPLES, -1)
    # So few resamples give a fair sd, but not fair outer quantiles.
    reach = 1.96 * shapes.std(axis=0)[:, None] * [0, -1, 1]
    return np.clip(shapes.mean(axis=0)[:, None] + reach, -SHAPE_LIMIT, SHAPE_LIMIT)
