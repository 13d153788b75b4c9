"""Whether the marginal models hold: their largest values, and their shape at other thresholds."""

from functools import partial

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, mean_and_interval
from msce_cli.base.clusters import Blocks
from msce_cli.margins.bootstrap import Estimates, Resamples, bootstrap
from msce_cli.margins.kernels.lookup import interpolate
from msce_cli.margins.margin import Margins
from msce_cli.margins.marginal_model import MarginalModel, batches, gathered
from msce_cli.margins.pareto import FEWEST_EXCEEDANCES, SHAPE_LIMIT
from msce_cli.margins.sample import Sample

# So many locations have figures of their own.
SHOWN = 4
MOST_CHECKED = 200
TOP_SHARE = 0.1
RANKS = 30
SIMULATED_RECORDS = 800
TRIAL_THRESHOLDS = np.array([0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95])
TRIAL_RESAMPLES = 30


def ranks(events: int) -> Array:
    return np.unique(np.geomspace(1, max(TOP_SHARE * events, FEWEST_EXCEEDANCES), RANKS).round().astype(int))


def trial_thresholds(events: int) -> Array:
    return TRIAL_THRESHOLDS[events * (1 - TRIAL_THRESHOLDS) >= FEWEST_EXCEEDANCES - 1e-6]


def check_margins(model: MarginalModel, seed: int, locations: list[int]) -> dict[str, Array]:
    """Of very many series, those at `locations` and a random choice of the others. The rest are NaN."""
    candidates = np.flatnonzero(model.has_levels)
    lucky = generator(seed, "checked margins").permutation(candidates)[:MOST_CHECKED]
    chosen = np.union1d(lucky, candidates[np.isin(candidates % model.grid[1], locations)])
    # A series without a direction has its events in the first direction sector alone.
    undirected = model.events.bins.reshape(len(model.events.bins), -1)[:, chosen].max(axis=0) < model.season_count
    parts = [
        (batch, bin_count)
        for own, bin_count in ((undirected, model.season_count), (~undirected, model.bin_count))
        for batch in batches(chosen[own], len(model.events.values))
    ]
    return gathered(workers.map_lazily("margins", partial(_check_batch, model, seed), parts), model.grid)


def _check_batch(model: MarginalModel, seed: int, part: tuple[Array, int]) -> tuple[Array, dict[str, Array]]:
    """Of the storms that the return levels rest on. Where they are fewer than the events, the rest is NaN."""
    series, bin_count = part
    wanted, trials = ranks(len(model.events.values)), trial_thresholds(len(model.events.values))
    events = model.events.sample(series, bin_count)
    storms, margins = model.events.storms(series, events), model.margins(series)

    modelled = largest_values(margins, wanted, generator(seed, "tails", int(series[0])))
    in_top = wanted <= np.maximum(TOP_SHARE * storms.count, FEWEST_EXCEEDANCES).round()[:, None]
    start = Estimates(np.median(margins.tails.shape, axis=1), np.median(margins.tails.scale, axis=1)[:, :bin_count])
    penalty = model.penalty.ravel()[series] * storms.count / events.count
    shapes = shape_by_threshold(storms, trials, penalty, start, seed)
    has_exceedances = storms.count[:, None] * (1 - trials) >= FEWEST_EXCEEDANCES - 1e-6
    return series, {
        "tail_observed": np.where(in_top, margins.sample.largest(wanted), np.nan),
        "tail_modelled": np.where(in_top[..., None], modelled, np.nan),
        "shape_by_threshold": np.where(has_exceedances[..., None], shapes, np.nan),
    }


def largest_values(margins: Margins, wanted: Array, rng: np.random.Generator) -> Array:
    """(series, rank, statistic): the values of the `wanted` ranks, in records that are simulated from the draws."""
    sample, levels = margins.sample, margins.table_levels
    # The years seen of the months in which the large storms come.
    top = sample.largest(wanted[-1:])
    years = (sample.values >= top).sum(axis=1) / np.where(sample.values >= top, sample.weights, 0).sum(axis=1)
    rates = margins.draw_rates(levels)[..., :SIMULATED_RECORDS]
    rarity = np.maximum.accumulate(-np.log(np.maximum(years[:, None, None] * rates, 1e-12)), axis=1)
    # The expected count above a record's k-th largest value has a gamma distribution of order k.
    targets = -np.log(rng.gamma(wanted, size=(len(levels), SIMULATED_RECORDS, len(wanted))))
    draw = np.broadcast_to(np.arange(SIMULATED_RECORDS)[:, None] % rates.shape[-1], targets.shape)
    flat = (len(levels), -1)
    values = interpolate(targets.reshape(flat), draw.copy().reshape(flat), rarity.swapaxes(1, 2).copy(), levels)
    return mean_and_interval(values.reshape(targets.shape).swapaxes(0, 1))


def shape_by_threshold(sample: Sample, probabilities: Array, penalty: Array, start: Estimates, seed: int) -> Array:
    """(series, threshold, statistic), at the penalty that was chosen."""
    resamples = Resamples(seed, np.tile(probabilities, TRIAL_RESAMPLES), Blocks.singly(sample.values.shape[1]))
    shapes = bootstrap(sample, penalty, resamples, start).shape.reshape(len(penalty), TRIAL_RESAMPLES, -1)
    # So few resamples give a fair sd, but not fair outer quantiles.
    reach = 1.96 * shapes.std(axis=1)[..., None] * [0, -1, 1]
    return np.clip(shapes.mean(axis=1)[..., None] + reach, -SHAPE_LIMIT, SHAPE_LIMIT)
