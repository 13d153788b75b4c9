"""Records that mislead a plain fit: two populations, missed winters, ties, and events that only seem to cluster."""

import csv

import long_records
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import ROOT, daily, load, msce, sets, write_config, write_events

from msce_cli.stages.shared.inputs import read_margins

TO_RISK = ("marginal", "risk")
QUICK = {"marginal": {"bootstraps": 20}, "fit": {"resamples": 40}, "catalogue": {"storms": 10_000}}


def spaced(count, years):
    return np.datetime64("2000-01-01", "s") + (np.arange(count) * years * 365.25 * 86400 // count).astype(int)


def site_rate(folder, limit, stages=TO_RISK, **sections):
    """The first series' rate with its interval, and all that was printed."""
    config = write_config(folder, risk={"limits": {"A": limit}}, **QUICK, **sections)
    printed = "".join(msce(stage, config) for stage in stages)
    return load(folder / "risk.nc").site_rate.values[0, 0], printed


def test_fields_above_the_yearly_level_exceed_the_rarer_ones_as_often_as_they_must(reference, tmp_path):
    data = f"sources.buoys.files={reference / 'networks/ndbc_pacific.nc'}"
    for stage in ("register", "marginal", "transform", "fit", "simulate"):
        settings = sets(data, "simulate.limits=null", "simulate.samples=100000", "fit.resamples=5")
        msce(stage, ROOT / "configs/buoys.yaml", "--out", tmp_path, *settings)
    simulated, levels = load(tmp_path / "simulated.nc"), load(tmp_path / "marginal.nc").design_level
    site = simulated.distance_km.values.argmin()
    for years in (10, 100):
        count = (simulated.value[:, 0, site] > levels.sel(period=years)[0, site]).sum().item()
        assert stats.binomtest(count, 100_000, 1 / years).pvalue > 0.002


def test_fifteen_great_storms_among_mild_ones_keep_their_rate(tmp_path):
    rng = np.random.default_rng(0)
    value = 4 * rng.beta(2, 4, 1800)
    value[rng.choice(1800, 15, replace=False)] = rng.uniform(7, 14, 15)
    write_events(tmp_path / "registered.nc", time=spaced(1800, 30), value=value[:, None, None])
    (rate, lower, upper), printed = site_rate(tmp_path, 8)
    observed = (value > 8).sum() / 30
    assert lower < observed < upper and rate > 0.6 * observed and "do not follow from the rest" in printed
    assert load(tmp_path / "marginal.nc").design_level.sel(period=10) > 0.9 * np.sort(value)[-3]


@pytest.mark.parametrize("through_register", [True, False])
def test_a_network_that_missed_most_winters_is_unbiased(tmp_path, through_register):
    days, rng = daily(7305), np.random.default_rng(1)
    day_of_year = (days - days.astype("datetime64[Y]")).astype("timedelta64[D]").astype(int)
    scale = 3 + 1.2 * np.cos(2 * np.pi * (day_of_year - 15) / 365.25)
    stormy = np.arange(7305) % 5 == 2
    truth = (stats.weibull_min.sf(7, 2, scale=scale) * stormy).sum() / 20
    winter_of = (days + np.timedelta64(60, "D")).astype("datetime64[Y]").astype(int)
    lost = ((day_of_year > 318) | (day_of_year < 74)) & ~np.isin(winter_of, [35, 44])
    value = np.where(stormy[:, None], scale[:, None] * rng.weibull(2, (7305, 40)), 0)
    if through_register:
        coords = {"time": days[~lost], "lon": ("site", np.arange(40.0)), "lat": ("site", np.full(40, 55.0))}
        xr.Dataset({"hs": (("time", "site"), value[~lost], {"units": "m"})}, coords).to_netcdf(tmp_path / "sites.nc")
        sections = {"sources": {"s": {"format": "stations", "files": "sites.nc"}}, "register": {"sampling": "storms"}}
        msce("register", write_config(tmp_path, quantities={"A": {"source": "s", "value": "hs"}}, **sections))
        times_seen = load(tmp_path / "registered.nc").observed_years.values[0, 0] * 12
        assert times_seen[[0, 6]] == pytest.approx([2, 20], rel=0.05)
    else:
        write_events(tmp_path / "registered.nc", time=days[stormy & ~lost], value=value[stormy & ~lost, None])
    printed = msce("marginal", write_config(tmp_path, marginal={"bootstraps": 10}))
    assert ("inferred from its long gaps" in printed) != through_register
    margins = read_model(tmp_path).margins(np.arange(40))
    levels = np.full((40, 1), 7.0)
    lower, upper = np.quantile(margins.draw_rates(levels)[:, 0], [0.025, 0.975], axis=1)
    assert margins.rate(levels).mean() == pytest.approx(truth, rel=0.15)
    assert ((lower < truth) & (truth < upper)).mean() >= 0.85


def read_model(folder):
    return read_margins(load(folder / "marginal.nc"))


def test_a_series_that_missed_half_the_storms_has_the_rate_of_one_that_saw_all(tmp_path):
    value = np.random.default_rng(2).gamma(3, size=(3000, 1, 2))
    value[1500:, 0, 1] = np.nan
    write_events(tmp_path / "registered.nc", time=spaced(3000, 40), value=value)
    msce("marginal", write_config(tmp_path, **QUICK))
    rates = read_model(tmp_path).margins(np.arange(2)).rate(np.full((2, 1), 5.0))[:, 0]
    assert rates == pytest.approx(75 * stats.gamma.sf(5, 3), rel=0.12)
    assert load(tmp_path / "marginal.nc").record_years.values[0] == pytest.approx([40, 20], rel=0.01)


@pytest.mark.parametrize("limit", [0, 6])
def test_above_means_strictly_above_as_the_record_counts_it(tmp_path, limit):
    rng = np.random.default_rng(3)
    value = np.round(rng.gamma(4, 0.9, 1800)) if limit else rng.exponential(size=1800) * (rng.random(1800) < 0.06)
    write_events(tmp_path / "registered.nc", time=spaced(1800, 30), value=value[:, None, None])
    assert site_rate(tmp_path, limit)[0][0] == pytest.approx((value > limit).sum() / 30, rel=0.07)
    risk = load(tmp_path / "risk.nc")
    assert risk.weight.values @ (risk.value.values[:, 0, 0] > limit) == pytest.approx(
        risk.site_rate.values[0, 0, 0], 0.03
    )


@pytest.mark.parametrize("seed", range(3))
def test_peak_periods_of_few_distinct_values_get_a_sensible_interval(tmp_path, seed):
    frequency = 1 / np.random.default_rng(seed).gamma(36, 1 / 3, 1200)
    value = 1 / (np.round(frequency / 0.01) * 0.01)
    write_events(tmp_path / "registered.nc", time=spaced(1200, 20), value=value[:, None, None])
    msce("marginal", write_config(tmp_path, **QUICK))
    fitted = load(tmp_path / "marginal.nc").sel(period=100)
    lower, _, upper = fitted.return_level.values[0, 0]
    assert upper < 1.5 * fitted.design_level.item() and lower < stats.gamma.isf(1 / 6000, 36, scale=1 / 3) < upper


@pytest.mark.parametrize("threshold", [0.75, 0.95])
def test_independent_daily_values_do_not_count_as_clustered(tmp_path, threshold):
    value = np.random.default_rng(4).gamma(3, size=(7305, 1, 1))
    write_events(tmp_path / "registered.nc", value=value)
    config = write_config(tmp_path, risk={"limits": {"A": 8}}, fit={"threshold": threshold, "resamples": 40})
    for stage in TO_RISK:
        msce(stage, config)
    assert "storm_peak" not in load(tmp_path / "marginal.nc")
    assert load(tmp_path / "risk.nc").site_rate[0, 0, 0] == pytest.approx((value > 8).sum() / 20, rel=0.08)


def test_the_prior_narrows_a_short_records_interval_and_the_table_has_every_level(tmp_path):
    value = np.random.default_rng(5).gamma(3, size=(240, 1, 2))
    write_events(tmp_path / "registered.nc", time=spaced(240, 4), names=["=A"], value=value)
    config, upper = write_config(tmp_path, **QUICK), []
    for prior in ("flat", "{mean: 0, sd: 0.15}"):
        msce("marginal", config, *sets(f"marginal.shape_prior={prior}"))
        fitted = load(tmp_path / "marginal.nc")
        upper.append(fitted.return_level.values[0, :, 1, 2])
    assert (upper[0] > upper[1]).any() and "skipped" in msce("marginal", config, "--if-stale")
    assert "give flat, or a normal prior" in msce("marginal", config, *sets("marginal.shape_prior=wide"), status=2)
    rows = list(csv.DictReader((tmp_path / "return_levels.csv").read_text().splitlines()))
    assert [float(row["design_level"]) for row in rows] == pytest.approx(fitted.design_level.values.ravel(), rel=1e-5)
    assert rows[0]["quantity"] == "'=A" and float(rows[0]["record_largest"]) == pytest.approx(
        value[:, 0, 0].max(), 1e-5
    )
    assert (fitted.design_level > fitted.return_level.sel(probability=0.5)).all()


def test_the_dutch_design_levels_are_exceeded_as_often_as_due_in_other_years(records, tmp_path):
    decade, century = long_records.held_out_levels(tmp_path, records, "dutch_gusts")["design level"]
    assert 0.7 < decade < 1.4 and 0.5 < century < 1.6
