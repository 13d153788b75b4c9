"""The stagewise estimator on arrays, against SciPy, finite differences and simulated truths."""

import numpy as np
import pytest
from scipy import optimize

from msce_cli.base.labels import Labels
from msce_cli.config.schema import Fit
from msce_cli.dependence.set_up import set_up
from msce_cli.dependence.stagewise import estimator
from msce_cli.dependence.stagewise.box_step import box_step
from msce_cli.dependence.stagewise.estimator import Estimator
from msce_cli.dependence.stagewise.newton_kernel import minimise_each
from msce_cli.dependence.study import LaplaceRecord


def simulated_study(alpha, beta, events, rng, missing=0.0, **settings):
    """Sites over an area, each farther from the condition than the last, with standard normal residuals."""
    x = 1 + rng.exponential(size=(events, 1))
    remote = alpha * x + x**beta * rng.standard_normal((events, len(alpha)))
    remote[rng.random(remote.shape) < missing] = np.nan
    radius = np.linspace(0, 6, len(alpha) + 1)
    bearing = 2.4 * np.arange(len(radius))
    lon = radius * np.sin(bearing)
    lat = radius * np.cos(bearing)
    values = np.column_stack([x, remote])[:, None]
    record = LaplaceRecord(Labels(["A"], [""] * len(lon), lon, lat), lon, lat, values, None, "")
    return set_up(record, Fit(method="stagewise", nodes=3, **settings), 0, "")


def negative_log_likelihood(alpha, beta, x, remote):
    """`remote` is (event, variate), and `x` is (event, 1)."""
    terms = np.log(np.nanstd((remote - alpha * x) / x**beta, axis=0)) + beta * np.log(x)
    return terms[np.isfinite(remote)].sum()


@pytest.mark.parametrize("pooling", ["none", "partial", "full"])
@pytest.mark.parametrize("seed", range(3))
def test_scipy_finds_the_same_minimum_with_gaps_and_bounds(monkeypatch, pooling, seed):
    monkeypatch.setattr(estimator, "PENALTY_SDS", (0, 0))
    bounds = {"alpha": [0.2, 1], "beta": [-0.1, 0.95]}
    truth = (np.linspace(0.9, 0, 6), np.linspace(0.4, 0, 6))
    study = simulated_study(*truth, 150, np.random.default_rng(seed), 0.3, pooling=pooling, priors=bounds)
    x = study.data.x[:, None]
    remote = study.data.remote.T

    def at_sites(point):
        """For alpha and then for beta, `point` holds the values at three nodes and at six sites."""
        at_nodes, theta = np.split(point.reshape(2, -1), [3], axis=1)
        profile = np.array([np.interp(study.variates.km, study.variates.node_km, row) for row in at_nodes])
        return profile, profile if pooling == "full" else theta

    def cost(point):
        profile, theta = at_sites(point)
        penalty = ((theta - profile) ** 2).sum() / (2 * estimator.AREA_SD**2) if pooling == "partial" else 0
        return negative_log_likelihood(*theta, x, remote) + penalty

    box = np.repeat(list(bounds.values()), 9, axis=0)
    _, (alpha, beta) = at_sites(optimize.minimize(cost, box.mean(axis=1), bounds=box, tol=1e-13).x)
    residuals = (remote - alpha * x) / x**beta
    expected = np.array([alpha, beta, np.nanmean(residuals, axis=0), np.nanstd(residuals, axis=0)])
    assert Estimator(study).point_estimate().sites == pytest.approx(expected, abs=2e-3)


def test_the_kernels_derivatives_are_those_of_the_resampled_events():
    rng = np.random.default_rng(0)
    data = simulated_study(np.array([0.6]), 0.3, 200, rng, missing=0.2).data
    counts = rng.integers(3, size=200)
    theta = np.array([[0.55], [0.35]])
    bounds = np.array([[-1.0, 1], [-1, 1]])
    result = minimise_each(data.remote, data.x, counts.astype(float), 5, theta, theta, 0.0, bounds, False)[:, 0]

    def cost(point):
        return negative_log_likelihood(*point, data.x.repeat(counts)[:, None], data.remote.T.repeat(counts, axis=0))

    def derivative(function):
        return lambda point: np.array([function(point + h) - function(point - h) for h in 1e-4 * np.eye(2)]) / 2e-4

    point = theta[:, 0]
    hessian = derivative(derivative(cost))(point)
    assert result[4:] == pytest.approx([cost(point), *derivative(cost)(point), *hessian[np.triu_indices(2)]], rel=1e-4)


def test_the_sd_of_the_departures_is_recovered():
    rng = np.random.default_rng(1)
    # Each site's own error is about as large as its departure, so the shrunken departures alone would give too little.
    fit = Estimator(simulated_study(rng.normal(0.5, 0.12, 600), 0.1, 120, rng))
    start = (np.full((2, 600), 0.3), np.full((2, 3), 0.3))
    assert fit._departure_sd(fit._estimate(np.ones(120), *start)) == pytest.approx(0.12, rel=0.08)


def test_sites_that_differ_much_are_shrunk_less(monkeypatch):
    rng = np.random.default_rng(2)
    study = simulated_study(rng.uniform(0.1, 0.9, 40), 0.1, 100, rng)
    chosen = Estimator(study).point_estimate()
    monkeypatch.setattr(estimator, "PENALTY_SDS", (0, 0))
    monkeypatch.setattr(estimator, "AREA_SD", 0.25)
    assert chosen.sites == pytest.approx(Estimator(study).point_estimate().sites, abs=2e-3)


@pytest.mark.parametrize("seed", range(30))
def test_a_step_within_a_box_is_scipys(seed):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(12, 12)) + 2 * np.eye(12), 5 * rng.normal(size=12)
    lowest, highest = -rng.exponential(size=12) * (rng.random(12) < 0.7), rng.exponential(size=12)
    expected = optimize.lsq_linear(root.T, -np.linalg.solve(root, gradient), (lowest, highest), "bvls", tol=1e-13).x
    assert box_step(gradient, root @ root.T, lowest, highest) == pytest.approx(expected, abs=1e-6)
