"""How often each series exceeds its own limit."""

from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, generator, interval, marked
from msce_cli.margins.marginal_model import At, MarginalModel, by_series

# A limit that more than this share of events exceed is within the data, where the margin's own rate serves.
TAIL_SHARE = 0.2
STRETCH_FROM = 0.6


class SiteRates(NamedTuple):
    """Each is (quantity, location, ...), and NaN where there is no limit.

    Rates come from the likelihood's draws, so that a ten-year level has the rate 0.1. The margin that takes fields back
    to physical units is the bootstrap's, which has that rate at a slightly different value. `stretched` mends that.
    """

    limit: Array
    rate: Array  # (..., statistic)
    by_draw: Array  # (..., draw)
    laplace: Array  # (..., bin): the limit on the Laplace scale
    matched: Array  # the value that the margin exceeds at that rate
    anchor: Array  # a value in the body, below which nothing is stretched

    def stretched(self, value: Array) -> Array:
        """`value` (sample, quantity, location), in place, so that `matched` becomes the limit."""
        for at in marked(np.isfinite(self.matched) & (self.matched != self.limit)):
            factor = (self.limit[at] - self.matched[at]) / (self.matched[at] - self.anchor[at])
            value[:, *at] += factor * np.maximum(value[:, *at] - self.anchor[at], 0)
        return value


def site_rates(model: MarginalModel, limits: Array, as_quantile: Array) -> SiteRates:
    """A limit that was given `as_quantile` of the margin keeps the rate that this implies."""
    series = marked(np.isfinite(limits))
    found = model.for_each(partial(_of_series, model, limits, as_quantile), series)
    return SiteRates(limits, **by_series(zip(series, found, strict=True), limits.shape))


def _of_series(model: MarginalModel, limits: Array, as_quantile: Array, at: At) -> dict[str, Array | float]:
    margin, limit = model.margins[at], float(limits[at])
    by_draw, events_a_year = model.draws(at).rate_above(np.array([limit])), margin.counts.sum() / model.years
    rate, matched, anchor = margin.share_above(limit) * events_a_year, limit, np.nan
    if not as_quantile[at] and rate < TAIL_SHARE * events_a_year:
        median = float(np.median(by_draw))
        anchor = margin.quantile(STRETCH_FROM)
        trial = margin.quantile(1 - median / events_a_year) if median > 1e-12 * events_a_year else limit
        if anchor < min(trial, limit):
            rate, matched = median, trial
    if rate >= TAIL_SHARE * events_a_year:
        # The draws describe tails. Here the error is that of a count, and the sites share it.
        share = min(rate / events_a_year, 1)
        error = np.sqrt((1 - share) / (share * len(margin.values)) + 1 / margin.counts.sum())
        by_draw = rate * np.exp(error * generator(0, "counts").standard_normal(len(by_draw)))
    bins, (lower, upper) = np.arange(len(margin.parts)), interval(by_draw)
    return {
        "rate": np.array([rate, min(lower, rate), max(upper, rate)]),
        "by_draw": by_draw,
        "laplace": margin.to_laplace(np.full(len(bins), matched), bins),
        "matched": matched,
        "anchor": anchor,
    }
