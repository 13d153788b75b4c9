"""How often each series exceeds its own limit."""

from functools import partial

import numpy as np

from msce_cli.answers.storm_rates import Answer
from msce_cli.base.arrays import Array
from msce_cli.margins.marginal_model import MarginalModel


def site_rates(model: MarginalModel, limits: Array) -> Array:
    """(quantity, location, statistic), in events a year. NaN where there is no limit."""
    return model.by_series(partial(_of_batch, model, limits), np.isfinite(limits))["rate"]


def _of_batch(model: MarginalModel, limits: Array, series: Array) -> dict[str, Array]:
    margins, levels = model.event_margins(series), limits.ravel()[series, None]
    rate = margins.rate(levels)[:, 0]
    return {"rate": Answer.of(rate, margins.draw_rates(levels)[:, 0].T, rate).statistics}
