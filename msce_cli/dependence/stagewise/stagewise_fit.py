"""A stagewise fit and its resamples, as a `Fitted`."""

from dataclasses import replace
from functools import partial

import numpy as np

from msce_cli.base import workers
from msce_cli.base.arrays import Array
from msce_cli.config.schema import Priors
from msce_cli.dependence.fitted import Fitted, SiteParameters
from msce_cli.dependence.observed import ObservedResiduals
from msce_cli.dependence.stagewise.estimator import Estimate, Estimator
from msce_cli.dependence.study import Study

# A task holds at least about this many values, or handing it to a worker would take longer than doing it.
VALUES_PER_TASK = 200_000
COMPLETED_DRAWS = 200


class StagewiseFit(Fitted):
    observes_residuals = True

    def __init__(self, study: Study, sites: Array, resampled: bool = True, first_draw: int = 0) -> None:
        """`sites` is (draw, 4, variate). Without `resampled`, its draws are of the data as they are."""
        self.study, self._sites, self._observed = study, sites, ObservedResiduals(study, resampled)
        self._first_draw = first_draw

    @classmethod
    def of_all_data(cls, study: Study) -> "StagewiseFit":
        return cls(study, Estimator(study).point_estimate().sites[None], resampled=False)

    @property
    def draw_count(self) -> int:
        return len(self._sites)

    def at_sites(self, draws: Array) -> SiteParameters:
        return SiteParameters(*self._sites[draws].swapaxes(0, 1))

    def residuals(self, draws: Array, sites: SiteParameters, x: Array, rng: np.random.Generator) -> Array:
        return self._observed.draw(draws + self._first_draw, sites, x, rng)

    def refitted(self, study: Study) -> Fitted:
        return self.of_all_data(study)


def fit_with_resamples(study: Study, resamples: int) -> tuple[Estimate, Estimate]:
    """The point estimate, and the resamples' estimates stacked on a first axis."""
    estimator = Estimator(study)
    point, size = estimator.point_estimate(), max(1, VALUES_PER_TASK // study.data.remote.size)
    tasks = [range(first, min(first + size, resamples)) for first in range(0, resamples, size)]
    done = workers.map_with_progress("fit", partial(_refit, estimator, point), tasks)
    return point, Estimate(*map(np.array, zip(*(estimate for task in done for estimate in task), strict=True)))


def _refit(estimator: Estimator, point: Estimate, draws: range) -> list[Estimate]:
    return [estimator.resampled(point, draw) for draw in draws]


def with_colocated(fit: Fitted) -> Fitted:
    """A fit that left out the other quantities at the conditioning location, with each of them fitted alone."""
    study, draws = fit.study, fit.some_draws(COMPLETED_DRAWS)
    settings = study.settings.as_stagewise().model_copy(update={"pooling": "none"})
    whole = Study.of(study.record, settings, replace(study.variates, colocated=True), study.seed)
    sites = fit_with_resamples(whole, len(draws))[1].sites
    sites[:, :, whole.variates.places[1] != study.variates.condition[1]] = np.stack(fit.at_sites(draws), axis=1)
    return StagewiseFit(whole, sites)


def second_opinion(study: Study, resamples: int) -> Fitted:
    """A stagewise fit of a joint fit's variates."""
    settings = study.settings.model_copy(update={"priors": Priors(), "pooling": "partial"}).as_stagewise()
    own = replace(study, settings=settings)
    return StagewiseFit(own, fit_with_resamples(own, resamples)[1].sites)
