"""Running commands, and building inputs with a known truth. The truth is made with SciPy, not with msce."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr
import yaml
from click.testing import CliRunner
from scipy import stats

from msce_cli.cli import main
from msce_cli.margins.sample import Sample

ROOT = Path(__file__).parent.parent
MSCE = [sys.executable, "-m", "msce_cli"]


def sets(*overrides):
    return [word for override in overrides for word in ("--set", override)]


QUICK = sets("marginal.bootstraps=20", "fit.sampler=nuts", "fit.chains=2", "fit.warmup=60", "fit.draws=100")
NO_FIGURES = sets("validate.figures=false")


def msce(*arguments, status=0):
    """Everything that the command printed. A refusal must be one message, with no traceback."""
    result = CliRunner().invoke(main, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    if status == 2:
        assert result.stderr.count("Error:") == 1, result.stderr
    return result.output


def process(*arguments, status=0, prefix=(), env=None, **options):
    """The same in a process of its own. A value of None in `env` unsets the variable."""
    environment = {key: value for key, value in (os.environ | (env or {})).items() if value is not None}
    command = [*prefix, *MSCE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done.stdout + done.stderr


def write_config(folder, **sections):
    """Its artefacts go into the same folder."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "config.yaml"
    path.write_text(yaml.safe_dump({"output": "."} | sections, sort_keys=False))
    return path


def load(path, group=None):
    return xr.load_dataset(path, group=group, engine="netcdf4")


def findings_in(folder):
    """Those of verdict.json, by code; of several with one code, the most urgent."""
    findings = json.loads((folder / "verdict.json").read_text())["findings"]
    return {each["code"]: each for each in reversed(findings)}


def haversine(lon1, lat1, lon2, lat2):
    lon1, lat1, lon2, lat2 = map(np.radians, (lon1, lat1, lon2, lat2))
    half = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(half))


def daily(count, start="2000-01-01"):
    return np.datetime64(start, "s") + np.arange(count) * np.timedelta64(1, "D")


def write_events(path, lon=None, lat=None, names=None, time=None, **arrays):
    """An artefact as a user would write it by hand, from (event, quantity, location) arrays."""
    events, quantities, locations = next(iter(arrays.values())).shape
    coords = {
        "quantity": names or list("ABCDE"[:quantities]),
        "lon": ("location", np.arange(locations) * 1.5 if lon is None else lon),
        "lat": ("location", np.full(locations, 55.0) if lat is None else lat),
        "time": ("event", daily(events) if time is None else time),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset({name: (("event", "quantity", "location"), each) for name, each in arrays.items()}, coords).to_netcdf(
        path
    )


def sample_of(values, bins=None, years=10, bin_count=None):
    """One series without gaps, as the margins' maths takes it."""
    bins = np.zeros(len(values), dtype=int) if bins is None else bins
    return Sample(values[None], bins[None], np.full((1, len(values)), 1 / years), bin_count or bins.max() + 1)


def true_parameters(quantities, nodes):
    near, each = np.linspace(1, 0, nodes), np.arange(quantities)[:, None]
    pairs = quantities * (quantities + 1) // 2
    return {
        "alpha": 0.1 + (0.7 - 0.1 * each) * near,
        "beta": 0.15 + (0.2 + 0.05 * each) * near,
        "mu": (0.3 - 0.1 * each) * near,
        "sigma": 1.3 - (0.6 - 0.1 * each) * near,
        "delta": 1.1 + (0.7 - 0.1 * each) * near,
        "rho": np.full(pairs, 350.0),
        "kappa": np.full(pairs, 1.2),
        "lambda": np.full(pairs - quantities, 0.6),
    }


def write_model_data(folder, quantities=2, locations=6, nodes=3, exceedances=300, condition=(0, 0), seed=0, **options):
    """A laplace.nc whose exceedances of the 0.75 quantile follow the model. Returns the true parameters."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-6, 6, locations), rng.uniform(54, 60, locations)
    km = haversine(lon[:, None], lat[:, None], lon, lat)
    truth = true_parameters(quantities, nodes)
    across = np.where(np.eye(quantities), 1, 0.6)
    field = np.kron(across, np.exp(-((km / 350) ** 1.2)))
    own = condition[0] * locations + condition[1]
    covariance = field - np.outer(field[own], field[own])
    covariance[own, own] = 1
    scores = rng.multivariate_normal(np.zeros(len(field)), covariance, exceedances) / np.sqrt(np.diag(covariance))
    node_km = np.linspace(0, km[condition[1]].max(), nodes)
    alpha, beta, mu, sigma, delta = (
        np.concatenate([np.interp(km[condition[1]], node_km, row) for row in truth[name]])
        for name in ("alpha", "beta", "mu", "sigma", "delta")
    )
    standard = stats.gennorm.ppf(stats.norm.cdf(scores), delta) / stats.gennorm.std(delta)
    if options.pop("two_humps", False):
        standard = 0.9 * np.sign(scores) + 0.3 * rng.standard_normal(scores.shape)
    x = np.log(2) + rng.exponential(size=(exceedances, 1))
    extreme = alpha * x + x**beta * (mu + sigma * standard)
    extreme[:, own] = x[:, 0]
    ordinary = rng.laplace(size=(3 * exceedances, len(field)))
    ordinary[:, own] = stats.laplace.ppf(rng.uniform(0, 0.75, len(ordinary)))
    laplace = rng.permutation(np.concatenate([extreme, ordinary])).reshape(-1, quantities, locations)
    write_events(folder / "laplace.nc", lon, lat, laplace=laplace, **options)
    return truth
