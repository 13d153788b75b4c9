"""Observed residuals, against distributions that SciPy knows."""

import numpy as np
import pytest
from scipy import stats

from msce_cli.base.labels import Labels
from msce_cli.config.schema import Fit
from msce_cli.dependence.fitted import SiteParameters
from msce_cli.dependence.gaps import GapModel
from msce_cli.dependence.observed import ObservedResiduals
from msce_cli.dependence.set_up import set_up
from msce_cli.dependence.study import LaplaceRecord


def drawn(residuals, samples, draws=1, resampled=False):
    """(sample, variate), from `residuals` (event, variate) taken at alpha = beta = 0."""
    rng, sites = np.random.default_rng(0), residuals.shape[1] + 1
    values = np.column_stack([1 + rng.exponential(size=len(residuals)), residuals])[:, None]
    lon, lat = np.zeros(sites), np.arange(sites) / 20
    record = LaplaceRecord(Labels(["A"], [""] * sites, lon, lat), lon, lat, values, None, "")
    source = ObservedResiduals(set_up(record, Fit(method="stagewise"), 0, ""), resampled)
    x = 1 + rng.exponential(size=samples)
    return source.draw(np.arange(draws), SiteParameters(*np.zeros((4, draws, sites - 1))), x, rng).T


def test_skew_and_dependence_of_either_sign_are_kept():
    correlation = [[1, 0.8, -0.5], [0.8, 1, -0.2], [-0.5, -0.2, 1]]
    observed = stats.gumbel_l.ppf(
        stats.norm.cdf(stats.multivariate_normal.rvs(cov=correlation, size=600, random_state=1))
    )
    simulated = drawn(observed, 50000)
    assert np.abs(stats.spearmanr(simulated).statistic - stats.spearmanr(observed).statistic).max() < 0.02
    assert stats.ks_2samp(simulated, observed).statistic.max() < 0.025


def test_tails_go_on_far_beyond_the_sample():
    simulated = drawn(np.random.default_rng(2).laplace(size=(300, 60)), 100_000)
    for chance in (1e-2, 1e-3, 1e-4):
        for side in (1, -1):
            assert 0.65 < (side * simulated > stats.laplace.isf(chance)).mean() / chance < 1.6


def test_each_draw_has_its_own_resample():
    observed = np.random.default_rng(3).standard_normal((100, 5))
    means = drawn(observed, 200 * 2000, draws=200, resampled=True).reshape(2000, 200, 5).mean(axis=0)
    assert means.std(axis=0).mean() == pytest.approx(0.1, rel=0.2)


@pytest.mark.parametrize(("events", "variates"), [(300, 2), (300, 12), (80, 150)])
def test_missing_cells_are_drawn_given_the_others(events, variates):
    rng = np.random.default_rng(4)
    whole = 0.85 * rng.standard_normal((events, 1)) + 0.5 * rng.standard_normal((events, variates))
    spreads = [
        drawn(each, 20000, draws=20).mean(axis=1).std()
        for each in (whole, np.where(rng.random(whole.shape) < 0.3, np.nan, whole))
    ]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.05)


@pytest.mark.parametrize("shared", [0.3, 0.8])
def test_missing_scores_have_the_variance_and_the_correlation_of_those_seen(shared):
    rng = np.random.default_rng(5)
    whole = np.sqrt(shared) * rng.standard_normal((4000, 1)) + np.sqrt(1 - shared) * rng.standard_normal((4000, 4))
    gappy = whole.copy()
    gappy[:1000, :3] = np.nan
    completed = GapModel(gappy).completed(gappy, np.arange(4000), rng)
    assert np.cov(completed[:1000].T) == pytest.approx(np.cov(whole.T), abs=0.1)
