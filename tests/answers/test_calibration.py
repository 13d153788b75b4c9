"""Small seeded versions of the calibration benchmarks."""

import shutil

import numpy as np
import pytest
import real_records
import truths

STAGEWISE = {"method": "stagewise"}


@pytest.mark.slow
def test_intervals_in_physical_units_hold_the_truth(tmp_path):
    assert truths.coverage(tmp_path, 10, STAGEWISE | {"resamples": 60}) >= 0.86


def test_independent_sites_get_their_own_chance(tmp_path):
    ratios = truths.independent_sites(tmp_path, 0, STAGEWISE)
    assert 1 / 1.5 < ratios.mean() < 1.5 and ratios.min() > 0


def test_gaps_leave_the_count_as_it_was(tmp_path):
    field = truths.GaussianField(12)
    ratios = truths.count_with_gaps(tmp_path, field.events(2000, np.random.default_rng(0))[0], field.km, 0)
    assert ratios == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize(
    ("name", "trial"), [("texmex_case.nc", real_records.IRISH), ("laplace_published.nc", real_records.PAPERS)]
)
def test_real_records_are_predicted_when_held_out(reference, tmp_path, name, trial):
    shutil.copyfile(reference / name, tmp_path / "laplace.nc")
    ratio, above = real_records.held_out(real_records.laplace_record(tmp_path), trial, "stagewise")["observed"]
    assert 0.9 < ratio < 1.1 and 0.035 < above < 0.075


@pytest.mark.parametrize("fit", [STAGEWISE, truths.BRIEF_CHAINS | {"chains": 1}], ids=["stagewise", "joint"])
def test_the_papers_quantiles_in_physical_units(paper_margins, tmp_path, fit):
    folder = shutil.copytree(paper_margins, tmp_path / "paper")
    assert real_records.quantiles_within_two_errors(folder, fit=fit, simulate={"above": {"probability": 0.75}}) >= 0.9
