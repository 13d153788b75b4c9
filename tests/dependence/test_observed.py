"""Observed residuals, against distributions that SciPy knows."""

import numpy as np
import pytest
from scipy import stats

from msce_cli.base.labels import Labels
from msce_cli.config.schema import Fit
from msce_cli.dependence.fitted import SiteParameters
from msce_cli.dependence.gaps import CompletedEvents, GapModel
from msce_cli.dependence.observed import ObservedResiduals, normal_scores
from msce_cli.dependence.set_up import set_up
from msce_cli.dependence.smoothing_kernel import mix_and_look_up, quantiles_with_tails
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


def test_imputed_laplace_values_have_laplace_tails_and_leave_the_rest_alone():
    rng = np.random.default_rng(6)
    scores = 0.8 * rng.standard_normal((4000, 1, 1)) + 0.6 * rng.standard_normal((4000, 1, 4))
    laplace = stats.laplace.ppf(stats.norm.cdf(scores))
    laplace[:2000, 0, 0] = laplace[:, 0, 3] = np.nan
    completed = CompletedEvents(laplace).of(np.arange(4000), rng)
    seen = np.isfinite(laplace)
    assert (completed[seen] == laplace[seen]).all() and np.isnan(completed[:, 0, 3]).all()
    assert stats.kstest(completed[:2000, 0, 0], "laplace").statistic < 0.04
    assert completed[:2000, 0, 0].std() == pytest.approx(np.sqrt(2), rel=0.07)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_normal_scores_are_of_the_ranks_among_the_values_seen(missing):
    rng = np.random.default_rng(7)
    values = np.where(rng.random((3, 30)) < missing, np.nan, rng.random((3, 30)))
    ranks = stats.rankdata(values, axis=1, nan_policy="omit")
    expected = stats.norm.ppf((ranks - 0.5) / np.isfinite(values).sum(axis=1, keepdims=True))
    assert normal_scores(values) == pytest.approx(expected, nan_ok=True)


def test_quantiles_are_empirical_with_exponential_tails_whose_scales_are_pooled():
    samples = np.sort(np.random.default_rng(8).gumbel(size=(2, 50)) * [[1], [3]]).astype(np.float32)
    padded = np.pad(samples, [(0, 0), (0, 4)], constant_values=np.nan)
    table = quantiles_with_tails(padded, np.array([0.999, 0.8, 0.33, 0.001]), np.ones((1, 2)))
    assert table[:, 1:3] == pytest.approx(np.quantile(samples, [0.2, 0.67], axis=1, method="hazen").T, rel=1e-5)
    sd = samples.std(axis=1)
    for quantile, threshold, tail in [
        (table[:, 0], samples[:, 5], samples[:, :5]),
        (table[:, 3], samples[:, -6], samples[:, -5:]),
    ]:
        mean_excess = (tail.mean(axis=1) - threshold) / sd
        scale = sd * (5 * mean_excess + 60 * mean_excess.mean()) / 65
        assert quantile == pytest.approx(threshold + scale * np.log(5.5 / 50 / 0.001), rel=1e-5)


def test_mixed_scores_are_interpolated_in_each_variates_table():
    rng = np.random.default_rng(9)
    # More variates than the kernel takes at once, and scores beyond both ends of the table.
    scores = rng.standard_normal((10, 300), np.float32)
    table = np.sort(rng.random((300, 21), np.float32))
    events = rng.integers(10, size=(5, 3))
    weights = rng.standard_normal((5, 3), np.float32)
    mixed = np.einsum("st,stv->vs", weights, scores[events])
    expected = [np.interp(w, np.linspace(-2, 2, 21), row) for w, row in zip(mixed, table, strict=True)]
    assert pytest.approx(np.array(expected), abs=1e-3) == mix_and_look_up(scores, table, 2.0, events, weights).T
