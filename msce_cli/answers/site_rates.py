"""How often each series exceeds its own limit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, interval
from msce_cli.margins.marginal_model import MarginalModel


class SiteRates(NamedTuple):
    """Each is (quantity, location, ...), and NaN where there is no limit."""

    limit: Array
    rate: Array  # (..., statistic)
    by_draw: Array  # (..., draw)
    laplace: Array  # (..., bin): the limit on the Laplace scale


def site_rates(model: MarginalModel, limits: Array) -> SiteRates:
    return SiteRates(limits, **model.by_series(partial(_of_batch, model, limits), np.isfinite(limits)))


def _of_batch(model: MarginalModel, limits: Array, series: Array) -> dict[str, Array]:
    margins, levels = model.event_margins(series), limits.ravel()[series]
    rate, by_draw = margins.rate(levels[:, None])[:, 0], margins.draw_rates(levels[:, None])[:, 0]
    lower, upper = interval(by_draw.T)
    return {
        "rate": np.column_stack([rate, np.minimum(lower, rate), np.maximum(upper, rate)]),
        "by_draw": by_draw,
        "laplace": margins.to_laplace(levels),
    }
