"""One limited series' part of the risk: the storms in which it exceeds its limit."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.answers.lenders import Drawn, Lenders
from msce_cli.answers.site_limits import LimitDraws
from msce_cli.answers.site_rates import SiteRates
from msce_cli.base.arrays import Array, float_for, generator
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Fit
from msce_cli.dependence.gaps import CompletedEvents
from msce_cli.dependence.set_up import set_up
from msce_cli.dependence.stagewise.estimator import Estimator
from msce_cli.dependence.stagewise.stagewise_fit import StagewiseFit
from msce_cli.dependence.study import FEWEST_EXCEEDANCES, FEWEST_SEEN, LaplaceRecord, Study
from msce_cli.margins.laplace import laplace_log_survival, laplace_quantile
from msce_cli.margins.marginal_model import At, MarginalModel

DRAW_SAMPLES = 500


class Task(NamedTuple):
    at: At
    samples: int
    draws: list[int]  # those of the intervals that it takes part in


class Part(NamedTuple):
    """Shares are of the condition's own rate, for at least 1, 2, … locations."""

    drawn: Drawn | None  # None where the margin never reaches the limit
    persistent: Array  # (count,)
    by_draw: Array  # (draw, count)


def shares(laplace: Array, exceeds: Array, at: At) -> Array:
    """(sample,): the condition's part in each storm, among the series that exceed. Those parts sum to 1."""
    others = np.where(exceeds, laplace - laplace[:, *at, None, None], -np.inf)
    others[:, *at] = 0
    return 1 / np.exp(np.minimum(others, 50)).sum(axis=(1, 2), dtype=float)


def at_least(exceeds: Array, weights: Array, locations: int) -> Array:
    """(count,): the weight of the storms that hit at least 1, 2, … `locations`."""
    exactly = np.bincount(exceeds.any(axis=1).sum(axis=1), weights, locations + 1)
    return exactly[::-1].cumsum()[::-1][1:]


@dataclass(frozen=True, eq=False)
class Conditioner:
    record: LaplaceRecord
    completed: CompletedEvents
    model: MarginalModel
    settings: Fit
    rates: SiteRates
    limit_draws: LimitDraws
    catalogue_values: int
    seed: int

    def __call__(self, task: Task) -> Part:
        at, rng = task.at, generator(self.seed, "risk", *task.at)
        study, events = self._study(at), np.flatnonzero(np.isfinite(self.record.values[:, *at]))
        lenders, estimator = Lenders.of(study, self.model, self.completed, events), Estimator(study)
        point, bins = estimator.point_estimate(), self.model.bins_of(np.arange(len(self.record.values)), rng)
        locations = int(np.isfinite(self.rates.limit).any(axis=0).sum())

        def hits(drawn: Drawn, levels: Array) -> Array:
            exceeds = drawn.laplace > levels
            exceeds[:, *at] = True
            return at_least(exceeds, shares(drawn.laplace, exceeds, at) / len(exceeds), locations)

        by_draw = np.zeros((len(task.draws), locations))
        for row, draw in zip(by_draw, task.draws, strict=True):
            if (choice := lenders.above(self.limit_draws.of(draw, at), self.rates.limit[at])).weights.any():
                fit = StagewiseFit(study, estimator.resampled(point, draw).sites[None], first_draw=draw)
                drawn = lenders.draw(choice, partial(fit.fields_of_draw, 0), DRAW_SAMPLES, rng, draw)
                row[:] = hits(drawn, self.limit_draws.in_bins(draw, bins[drawn.source_event]))
        choice = lenders.above(self.rates.laplace[at], self.rates.limit[at])
        if not task.samples:
            return Part(None, np.zeros(locations), by_draw)
        if not choice.weights.any():
            # Only a bin without any exceedance reaches the limit, so the others must lend their directions.
            choice = lenders.above(np.full_like(self.rates.laplace[at], min(self.rates.laplace[at].min(), 20)))
        lasting = point.sites.copy()
        lasting[:2] = [[1], [0]]
        drawn, persistent = (
            lenders.draw(choice, StagewiseFit(study, sites[None], resampled=False).fields, task.samples, rng)
            for sites in (point.sites, lasting)
        )
        levels = np.take_along_axis(self.rates.laplace[None], bins[persistent.source_event, ..., None], axis=-1)
        drawn = drawn._replace(laplace=drawn.laplace.astype(float_for(self.catalogue_values)))
        return Part(drawn, hits(persistent, levels[..., 0]), by_draw)

    def _study(self, at: At) -> Study:
        """A short series gets a threshold that leaves it enough exceedances."""
        x, threshold = np.sort(self.record.values[:, *at]), self.settings.threshold
        x = x[np.isfinite(x)][::-1]
        if len(x) > FEWEST_EXCEEDANCES and x[FEWEST_EXCEEDANCES - 1] <= laplace_quantile(threshold):
            threshold = max(0.501, -float(np.expm1(laplace_log_survival(x[FEWEST_EXCEEDANCES - 1] - 1e-6))))
        settings = self.settings.as_stagewise().model_copy(update={"threshold": threshold, "span_km": None})
        try:
            study = set_up(self.record, settings, self.seed, "laplace.nc", condition=at)
        except MsceError as error:
            raise MsceError(
                f"risk: {self.record.labels.series(*at)} cannot be fitted as a condition. That takes "
                f"{FEWEST_EXCEEDANCES} exceedances, with another series seen in {FEWEST_SEEN} of them. "
                "Give it no limit, by listing the others under `sites`, or lower fit.threshold."
            ) from error
        return replace(study, resamples_record=True)
