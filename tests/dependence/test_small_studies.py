"""Two to five platforms, with default settings but for half the chains."""

import json
import shutil

import netCDF4
import numpy as np
import pytest
from scipy import stats
from support import NO_FIGURES, haversine, load, msce, write_config, write_events


def write_platforms(folder, sites, quantities, reach_km=500, lat=None):
    rng = np.random.default_rng(sites)
    lon, lat = (rng.uniform(0, 3, sites), rng.uniform(56, 58, sites)) if lat is None else (np.zeros(sites), lat)
    field = np.exp(-haversine(lon[:, None], lat[:, None], lon, lat) / reach_km)
    correlation = np.kron(np.where(np.eye(quantities), 1, 0.7), field)
    scores = rng.multivariate_normal(np.zeros(len(correlation)), correlation, 1400).reshape(-1, quantities, sites)
    write_events(folder / "laplace.nc", lon, lat, laplace=stats.laplace.isf(stats.norm.sf(scores)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "quantities", "fit"), [(3, 1, {}), (5, 1, {}), (2, 2, {}), (2, 2, {"colocated": True})]
)
def test_they_converge(tmp_path, sites, quantities, fit):
    write_platforms(tmp_path, sites, quantities)
    msce("fit", write_config(tmp_path, fit=fit | {"chains": 2}))
    posterior = load(tmp_path / "posterior.nc", "posterior")
    assert posterior.attrs["converged"] and posterior.sizes["node"] <= sites - (not fit)
    assert json.loads(posterior.attrs["settings"])["fit"]["nodes"] == posterior.sizes["node"]


@pytest.mark.parametrize(
    "fit", [{"sampler": "nuts", "draws": 200}, {"sampler": "nuts", "draws": 200, "nodes": 6}, {"method": "stagewise"}]
)
def test_two_close_sites_decay_beyond_the_span(tmp_path, fit):
    write_platforms(tmp_path, 2, 1, reach_km=-50 / np.log(0.96), lat=np.array([56, 56.45]))
    assert "decay distance of A: beyond the span of 50 km" in msce("run", write_config(tmp_path, fit=fit), *NO_FIGURES)


def test_divergences_are_a_finding(sample_run, tmp_path):
    for name in ("laplace.nc", "posterior.nc"):
        shutil.copy(sample_run / name, tmp_path)
    with netCDF4.Dataset(tmp_path / "posterior.nc", "a") as posterior:
        posterior["posterior"].divergences = 16
    printed = msce("validate", write_config(tmp_path, validate={"held_out": False, "figures": False}))
    validation = load(tmp_path / "validation.nc")
    assert "16 of 200 trajectories diverged" in printed and "held_out_count_ratio" not in validation
    assert {"Divergences": "bad"}.items() <= {
        each["topic"]: each["grade"] for each in json.loads(validation.findings)
    }.items()
