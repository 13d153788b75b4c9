"""The catalogue's way to the Laplace scale and back, by each series' distribution over all its storms.

Direction and season play no part: bins that differ from site to site would break up the storms.
"""

from functools import partial

import numpy as np

from msce_cli.answers.storm_rates import StormWeights
from msce_cli.base.arrays import Array, generator
from msce_cli.margins.laplace import laplace_from_survival
from msce_cli.margins.marginal_model import MarginalModel, rows_of


def ranked_record(model: MarginalModel, seed: int) -> Array:
    """(event, quantity, location): the events on the Laplace scale, by weighted mid-ranks. Lower bounds are NaN."""
    laplace = np.full(model.events.values.shape, np.nan)
    for series, own in model.in_batches(partial(_ranked, model, seed), model.fitted):
        laplace.reshape(len(laplace), -1)[:, series] = own.T
    model.events.blank_lower_bounds(laplace)
    return laplace


def _ranked(model: MarginalModel, seed: int, series: Array) -> Array:
    """Ties at the floor, such as calms, are broken at random: they can be most of a series."""
    sample = model.sample(series)
    pooled = sample.pooled
    summed = np.pad(np.take_along_axis(sample.weights, pooled.events, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    below, through = (np.take_along_axis(summed, each, axis=1) / summed[:, -1:] for each in pooled.runs())
    at_floor = (below == 0) & (sample.ties.size > 1)
    within = np.where(at_floor, generator(seed, "ties", int(series[0])).uniform(0.001, 1, below.shape), 0.5)
    laplace = laplace_from_survival(1 - below - within * (through - below))
    return np.where(np.isnan(sample.values), np.nan, pooled.by_event(laplace))


def to_physical_units(
    model: MarginalModel, fields: Array, persistent: Array, weights: StormWeights, seed: int
) -> Array:
    """Takes `fields` and `persistent` (storm, quantity, location) through the margins, in place.

    Returns the fields through each storm's own draw of the margins.
    """
    # A storm stands for a range of ranks. At a random place in it, even a heavy one leaves every rate unbiased.
    place = generator(seed, "ranks").random(len(fields))
    by_draw = np.full(fields.shape, np.nan, np.float32)
    for series, results in model.in_batches(
        partial(_converted, model, fields, persistent, weights, place), model.fitted
    ):
        for whole, own in zip((fields, by_draw, persistent), results, strict=True):
            whole.reshape(len(whole), -1)[:, series] = own.T
    return by_draw


def _converted(
    model: MarginalModel, fields: Array, persistent: Array, weights: StormWeights, place: Array, series: Array
) -> list[Array]:
    margins = model.margins(series)
    values = np.empty((3, len(series), len(fields)), dtype=np.float32)
    rows = np.arange(len(series))[:, None]
    order, rates = rates_by_rank(rows_of(fields, series), weights.weight, place)
    values[0, rows, order] = margins.tabulated_level(rates)
    values[1, rows, order] = margins.tabulated_level(rates, weights.draw[order])
    order, rates = rates_by_rank(rows_of(persistent, series), weights.persistent_weight, place)
    values[2, rows, order] = margins.tabulated_level(rates)
    return list(values)


def rates_by_rank(rows: Array, weight: Array, place: Array) -> tuple[Array, Array]:
    """(series, rank): the storms from the largest down, and the weight of the larger ones plus a part of its own."""
    descending = np.argsort(-rows, axis=1)
    return descending, weight[descending].cumsum(axis=1) - (place * weight)[descending]
