"""The choice of the storm that gives a sample its residuals, against hand cases and SciPy."""

import numpy as np
import pytest
from scipy import stats

from msce_cli.dependence import severity
from msce_cli.dependence.severity import SeverityRule
from msce_cli.dependence.variates import Exceedances


def rule_of(x, shortfall):
    return SeverityRule.of(Exceedances(np.arange(len(x)), x, (x - shortfall)[None]))


@pytest.mark.parametrize(
    ("rule", "storms_above", "ranks"),
    [
        (SeverityRule(1), 0, range(20)),
        (SeverityRule(1), 60, range(20, 90)),
        (SeverityRule(1), 180, range(60, 200)),
        (SeverityRule(0), 60, range(200)),
        # The largest ten are a population of their own.
        (SeverityRule(1, 189.5), 3, range(10)),
        (SeverityRule(1, 189.5), 12, range(10, 30)),
        (SeverityRule(0, 189.5), 12, range(10, 200)),
        # A resample that holds only one of the populations.
        (SeverityRule(0, 199.2), 0, range(200)),
        (SeverityRule(0, -0.2), 200, range(200)),
    ],
)
def test_the_window_of_ranks(rule, storms_above, ranks):
    rng = np.random.default_rng(0)
    observed = rng.permutation(200).astype(float)
    chosen = rule.donor_events(observed, np.full(5000, 199.5 - storms_above), rng)
    assert set(199 - observed[chosen]) == set(ranks)


def test_the_share_follows_the_robust_score_statistic():
    rng = np.random.default_rng(1)
    x = np.sort(1 + rng.exponential(size=200))[::-1]
    is_largest = np.arange(200) < 20
    noise = rng.standard_normal(200)
    shortfall = 0.4 * x + 2 * is_largest + noise
    u, v = (y - np.polyval(np.polyfit(x, y, 1), x) for y in (is_largest.astype(float), shortfall))
    expected = 1 - 2 * ((u * v) ** 2).sum() / (u @ v) ** 2
    assert expected > 0.5
    assert rule_of(x, shortfall).like_share == pytest.approx(expected)
    assert rule_of(x[:39], shortfall[:39]).like_share == severity.LEAST_LIKE_SHARE


def test_a_second_population_needs_mann_and_whitneys_z(monkeypatch):
    x = np.arange(40.0, 10, -1)
    shortfall = np.random.default_rng(2).standard_normal(30) - 2 * (x > 30)
    test = stats.mannwhitneyu(shortfall[:10], shortfall[10:], False, "less", method="asymptotic")
    monkeypatch.setattr(severity, "POPULATION_SIZES", np.array([10]))
    for margin, level in [(-1e-6, 30.5), (1e-6, np.inf)]:
        monkeypatch.setattr(severity, "POPULATION_CRITICAL_Z", stats.norm.isf(test.pvalue) + margin)
        assert rule_of(x, shortfall).widespread_from == level
