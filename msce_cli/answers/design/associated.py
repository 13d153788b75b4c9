"""The value of another quantity at the moment when one reaches its design level.

It is the conditional extremes model of the pair, fitted to the first's storm peaks and the other's values at them.
"""

from dataclasses import dataclass

import numpy as np

from msce_cli.answers.design.site_record import Peaks
from msce_cli.base.arrays import Array
from msce_cli.base.labels import Labels
from msce_cli.config.schema import Fit
from msce_cli.dependence.set_up import set_up
from msce_cli.dependence.stagewise.estimator import Estimator
from msce_cli.dependence.stagewise.stagewise_fit import StagewiseFit
from msce_cli.dependence.study import FEWEST_EXCEEDANCES, LaplaceRecord
from msce_cli.margins import posterior
from msce_cli.margins.laplace import laplace_from_survival, laplace_survival
from msce_cli.margins.margin import Margins
from msce_cli.margins.sample import Sample

PROBABILITIES = np.array([0.05, 0.5, 0.95])
REFITS, SAMPLES_PER_REFIT = 25, 200
# Half of them may be exceedances.
FEWEST_PAIRS = 2 * FEWEST_EXCEEDANCES + 4


@dataclass(frozen=True, eq=False)
class Associated:
    peaks: Peaks
    other: Array  # (storm,): its value at each peak, or NaN
    threshold: float  # as a probability
    sampler: posterior.TailSampler
    seed: int

    @property
    def pairs(self) -> int:
        return int(np.isfinite(self.other).sum())

    def quantiles(self, periods: Array, rng: np.random.Generator, above: bool = False) -> Array:
        """(period, probability), given a peak at the design level, or `above` it. NaN from too few storms."""
        if self.pairs < FEWEST_PAIRS:
            return np.full((len(periods), len(PROBABILITIES)), np.nan)
        seen = np.isfinite(self.other)
        x, other = _ranked(self.peaks.value, self.peaks.weight)[seen], self.other[seen].astype(float)
        # The model is of extremes that rise together, so a quantity that falls in the largest storms is turned over.
        severe = x >= np.quantile(x, 0.75)
        sign = 1 if np.cov(x[severe], _ranked(other, np.ones(len(x)))[severe])[0, 1] >= 0 else -1
        sample = Sample(sign * other[None], np.zeros((1, len(x)), int), self.peaks.weight[seen][None], 1).unrounded()
        if not posterior.can_be_drawn(sample).all():
            return np.tile(np.quantile(other[severe], PROBABILITIES), (len(periods), 1))

        levels = laplace_from_survival(np.minimum(1 / (periods * self.peaks.weight.sum()), 0.4))
        laplace = self._simulated(x, _ranked(sign * other, sample.weights[0]), levels, rng, above)
        margin = Margins(sample, self.sampler.draw(sample, rng).tails)
        chances = laplace_survival(np.quantile(laplace, PROBABILITIES, axis=1).T)
        values = margin.level(chances.reshape(1, -1) * margin.total[:, None]).reshape(chances.shape)
        return np.sort(sign * values, axis=1)

    def _simulated(self, x: Array, y: Array, levels: Array, rng: np.random.Generator, above: bool) -> Array:
        """(period, sample): y on the Laplace scale, mixed over refits to resamples."""
        least = np.sort(x)[-FEWEST_PAIRS // 2 - 1]
        threshold = max(min(self.threshold, 1 - laplace_survival(least).item()), 0.501)
        if (x > laplace_from_survival(np.array(1 - threshold))).sum() < FEWEST_EXCEEDANCES:
            return np.tile(y[x >= least], (len(levels), 1))
        here = np.zeros(1)
        record = LaplaceRecord(
            Labels(["x", "y"], [""], here, here), here, here, np.column_stack([x, y])[..., None], None, "storms"
        )
        study = set_up(record, Fit(method="stagewise", pooling="none", threshold=threshold), self.seed, "")
        estimator = Estimator(study)
        point = estimator.point_estimate()
        fit = StagewiseFit(study, np.array([estimator.resampled(point, draw).sites for draw in range(REFITS)]))
        given = np.repeat(levels, SAMPLES_PER_REFIT)
        parts = [
            fit.fields_of_draw(draw, given + above * rng.exponential(size=len(given)), rng) for draw in range(REFITS)
        ]
        return np.hstack([part.reshape(len(levels), -1) for part in parts])


def _ranked(values: Array, weight: Array) -> Array:
    """On the Laplace scale, by weighted mid-ranks."""
    _, place = np.unique(values, return_inverse=True)
    tied = np.bincount(place, weight)
    return laplace_from_survival(1 - (tied.cumsum() - tied / 2)[place] / weight.sum())
