import shutil

import arviz
import numpy as np
import pandas as pd
import pytest
from support import ROOT, haversine, load, msce, sets, write_config, write_model_data

from msce_cli.dependence.joint import plain
from msce_cli.dependence.joint.design import PARAMETERS, Design
from msce_cli.dependence.variates import Exceedances

SHORT = {"sampler": "nuts", "chains": 2, "warmup": 30, "draws": 30, "nodes": 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        pytest.param(["fit.sampler=nuts"], id="nuts"),
        # Under a third of the default length keeps the suite quick; `make bench` runs all of it.
        pytest.param(["fit.adaptive_iterations=5750", "fit.thin=2"], id="adaptive"),
    ],
)
def test_matches_the_reference_posterior(reference, tmp_path, settings):
    shutil.copyfile(reference / "laplace_published.nc", tmp_path / "laplace.nc")
    printed = msce("fit", ROOT / "configs/paper.yaml", "--out", tmp_path, *sets(*settings))
    posterior, expected = (
        load(tmp_path / "posterior.nc", "posterior"),
        pd.read_csv(reference / "reference_posterior.csv"),
    )
    for row in expected.itertuples():
        draws = posterior[row.parameter]
        draws = draws.sel({draws.dims[2]: row.of} | ({} if np.isnan(row.node) else {"node": int(row.node)}))
        assert abs(draws.mean() - row.mean) < 0.2 * row.sd, row
        assert 0.8 < draws.std() / row.sd < 1.2, row
    assert len(expected) == 105
    assert arviz.rhat(posterior).to_dataarray().max() <= 1.01
    assert "pile up" in printed and "lower bound -0.1: beta" in printed

    msce("validate", ROOT / "configs/paper.yaml", "--out", tmp_path, "--set", "validate.figures=false")
    decay = load(tmp_path / "validation.nc").decay_distance_km.sel(statistic="mean")
    assert ((decay > 530) & (decay < 700)).all()


@pytest.mark.parametrize(
    ("quantities", "condition", "more"),
    [
        (1, (0, 3), {"sampler": "adaptive", "adaptive_iterations": 3000, "gibbs_iterations": 50}),
        (3, (2, 4), {"sampler": "nuts", "draws": 300}),
        (2, (1, 2), {"sampler": "nuts", "draws": 300, "colocated": True}),
        (2, (1, 5), {"sampler": "adaptive", "blocks": "joint", "adaptive_iterations": 6000, "gibbs_iterations": 50}),
    ],
)
def test_recovers_a_known_truth(tmp_path, quantities, condition, more):
    truth = write_model_data(tmp_path, quantities, 8, 3, 500, condition, seed=quantities)
    fit = {"condition": {"quantity": "ABC"[condition[0]], "location": condition[1]}, "nodes": 3, "chains": 2}
    msce("fit", write_config(tmp_path, fit=fit | more))
    posterior = load(tmp_path / "posterior.nc", "posterior")
    assert ("lambda" in posterior) == (quantities > 1)
    errors = np.concatenate(
        [
            (
                (posterior[name].mean(("chain", "draw")) - truth[name]) / posterior[name].std(("chain", "draw"))
            ).values.ravel()
            for name in posterior
        ]
    )
    assert np.abs(errors).max() < 4
    assert 0.5 < np.sqrt((errors**2).mean()) < 1.6
    assert posterior.alpha.std(("chain", "draw")).median() < 0.1


@pytest.mark.parametrize("more", [{}, {"sampler": "adaptive", "gibbs_iterations": 10, "adaptive_iterations": 190}])
def test_opens_in_arviz_and_lp_is_the_log_likelihood(tmp_path, more):
    write_model_data(tmp_path)
    printed = msce("fit", write_config(tmp_path, fit=SHORT | more))
    assert "have not converged" in printed
    opened, laplace = arviz.from_netcdf(tmp_path / "posterior.nc"), load(tmp_path / "laplace.nc")
    posterior = opened.posterior
    assert posterior["alpha"].dims == ("chain", "draw", "quantity", "node") and posterior["alpha"].shape == (
        2,
        30,
        2,
        3,
    )
    assert list(posterior["pair"].values) == ["A:A", "A:B", "B:B"] and list(posterior["cross_pair"].values) == ["A:B"]
    assert arviz.ess(opened)["alpha"].shape == (2, 3)
    # ArviZ 1 cannot tabulate beside a coordinate that is no index; docs/artefacts.md gives this way round.
    assert len(arviz.summary(load(tmp_path / "posterior.nc", "posterior").drop_vars("node_km"))) == 37
    lon, lat = laplace.lon.values, laplace.lat.values
    design = Design.of(2, haversine(lon[:, None], lat[:, None], lon, lat), posterior["node_km"].values, (0, 0))
    theta = design.join({name: posterior[name].values[1, -1] for name in PARAMETERS})
    expected = plain.log_likelihood(
        design, Exceedances.above(np.log(2), laplace.laplace.values, design.variates), theta
    )
    assert opened.sample_stats["lp"].values[1, -1] == pytest.approx(expected, abs=1e-3)


def test_an_uninformed_node_is_named_and_keeps_its_prior(tmp_path):
    write_model_data(tmp_path, quantities=1)
    fit = SHORT | {"span_km": 4000, "warmup": 150, "draws": 600, "priors": {"beta": [-1, 1]}}
    assert "No location informs node 2 (4000 km)" in msce("fit", write_config(tmp_path, fit=fit))
    last = load(tmp_path / "posterior.nc", "posterior").isel(node=2, quantity=0)
    for name, (lower, upper) in {"beta": (-1, 1), "sigma": (0, 1.914), "delta": (0.5, 3)}.items():
        share = (last[name].values - lower) / (upper - lower)
        assert np.quantile(share, [0.1, 0.5, 0.9]) == pytest.approx([0.1, 0.5, 0.9], abs=0.08)


def test_a_binding_prior_is_obeyed_and_named(tmp_path):
    write_model_data(tmp_path, quantities=1)
    fit = SHORT | {"priors": {"kappa": [0.2, 0.8]}, "warmup": 100, "draws": 200}
    assert "upper bound 0.8: kappa[A:A]" in msce("fit", write_config(tmp_path, fit=fit))
    kappa = load(tmp_path / "posterior.nc", "posterior").kappa
    assert kappa.median() > 0.75 and kappa.max() <= 0.8


def test_a_mode_at_a_nearly_singular_correlation_gives_a_warning_and_no_crash(tmp_path):
    kept = ROOT / "tests/format_1"
    shutil.copy(kept / "laplace.nc", tmp_path)
    assert "have not converged" in msce("fit", kept / "config.yaml", "--out", tmp_path, "--set", "fit.threshold=0.8")


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("fit.threshold=0.999", "needs at least 20. Lower it"),
        ("fit.condition.quantity=a", "Did you mean 'A'?"),
        ("fit.condition.location=6", "Choose from 0 to 5"),
        ("fit.draws=9e6", "limit"),
    ],
)
def test_refusals(tmp_path, override, words):
    write_model_data(tmp_path)
    assert words in msce("fit", write_config(tmp_path, fit=SHORT | {"chains": 8}), "--set", override, status=2)


def test_the_papers_findings_from_its_raw_data(paper_margins, tmp_path):
    shutil.copy(paper_margins / "laplace.nc", tmp_path)
    msce(
        "fit",
        ROOT / "configs/paper.yaml",
        "--out",
        tmp_path,
        *sets("fit.sampler=nuts", "fit.chains=1", "fit.draws=300"),
    )
    means = load(tmp_path / "posterior.nc", "posterior").mean(("chain", "draw"))
    assert means["lambda"].values == pytest.approx([0.9, 0.65, 0.7], abs=0.03)
    assert (means.alpha.where(means.node_km >= 667, drop=True) < 0.2).all()
