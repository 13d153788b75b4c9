import json
import shutil

import arviz
import numpy as np
import pytest
from support import haversine, load, msce, sets, write_config, write_events, write_model_data

STAGEWISE = {"method": "stagewise", "nodes": 3}


def fitted(folder, **settings):
    printed = msce("fit", write_config(folder, fit=STAGEWISE | settings))
    return printed, load(folder / "posterior.nc", "point_estimate"), load(folder / "posterior.nc", "posterior")


def edit_laplace(folder, change):
    data = load(folder / "laplace.nc")
    change(data.laplace.values)
    data.to_netcdf(folder / "laplace.nc")
    return data


def test_no_pooling_is_texmex(reference, tmp_path):
    shutil.copyfile(reference / "texmex_case.nc", tmp_path / "laplace.nc")
    _, ours, draws = fitted(tmp_path, pooling="none", threshold=0.9)
    theirs = load(reference / "texmex_case.nc")
    for name in ("alpha", "beta"):
        assert ours[f"site_{name}"].values[0, 1:] == pytest.approx(theirs[f"texmex_{name}"].values[1:], abs=0.005)
        assert name not in draws


def test_the_layout_and_resamples_that_hold_the_truth(tmp_path):
    truth = write_model_data(tmp_path, locations=12, exceedances=500)
    printed, point, draws = fitted(tmp_path, pooling="none")
    assert "R-hat" not in printed and draws.attrs["method"] == "stagewise"
    assert draws.site_mu.dims == ("chain", "draw", "quantity", "location") and draws.site_mu.shape == (1, 100, 2, 12)
    assert np.isnan(point.site_alpha[0, 0]) and np.isfinite(point.site_alpha).sum() == 23
    assert "point_estimate" in str(arviz.from_netcdf(tmp_path / "posterior.nc"))
    assert json.loads(draws.attrs["settings"])["fit"]["priors"]["beta"] == [-0.1, 0.95]
    errors = [
        (point[f"site_{name}"] - [np.interp(point.distance_km, point.node_km, row) for row in truth[name]])
        / draws[f"site_{name}"].std(("chain", "draw"))
        for name in ("alpha", "beta", "mu", "sigma")
    ]
    assert 0.7 < np.sqrt(np.nanmean(np.square(errors))) < 1.35
    assert fitted(tmp_path)[2].alpha.dims == ("chain", "draw", "quantity", "node")


def test_the_workers_change_nothing_and_a_given_prior_is_a_change(tmp_path):
    write_model_data(tmp_path, locations=12, exceedances=500)
    alone, config = fitted(tmp_path)[2], tmp_path / "config.yaml"
    msce("fit", config, "--workers", 2)
    assert load(tmp_path / "posterior.nc", "posterior").equals(alone)
    assert "skipped" in msce("fit", config, "--if-stale")
    assert "skipped" not in msce("fit", config, "--if-stale", *sets("fit.priors.alpha=[-0.1, 1.1]"))
    assert "has no chains" in msce("fit", config, "--chain", 0, status=2)


def test_repeating_each_storm_does_not_narrow_the_intervals(tmp_path):
    write_model_data(tmp_path, quantities=1, exceedances=200)
    values, start = load(tmp_path / "laplace.nc").laplace.values, np.datetime64("2000-01-01", "h")
    spreads = []
    for repeats in (1, 6):
        time = start + (72 * np.arange(len(values))[:, None] + np.arange(repeats)).ravel()
        write_events(tmp_path / "laplace.nc", time=time.astype("datetime64[s]"), laplace=values.repeat(repeats, 0))
        printed, _, draws = fitted(tmp_path, pooling="none")
        assert ("in 200 blocks" in printed) == (repeats > 1)
        spreads.append(draws.site_sigma.std("draw").mean().item())
    assert spreads[1] == pytest.approx(spreads[0], rel=0.1)


def test_gaps_choose_the_method_and_a_seldom_seen_site_borrows(tmp_path):
    write_model_data(tmp_path, quantities=1)

    def hide(values):
        values[20:, 0, 3] = values[:, 0, 5] = np.nan

    data = edit_laplace(tmp_path, hide)
    assert "Set it to stagewise" in msce("fit", write_config(tmp_path, fit={"method": "joint"}), status=2)
    printed, point, _ = fitted(tmp_path, method=None)
    assert "so the fit is stagewise" in printed and "take no part: A at location 5" in printed
    assert "nearest neighbour's residuals: A at location 3" in printed
    assert point.site_alpha[0, 3] == pytest.approx(np.interp(point.distance_km[3], point.node_km, point.alpha[0]))
    km = haversine(data.lon.values[3], data.lat.values[3], data.lon.values, data.lat.values)
    assert point.site_sigma[0, 3] == point.site_sigma[0, min([1, 2, 4], key=km.__getitem__)]
    assert np.isnan(point.site_alpha[0, 5])
    assert "has no values" in msce("fit", tmp_path / "config.yaml", *sets("fit.condition.location=5"), status=2)
