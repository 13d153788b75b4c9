import json
import shutil

import numpy as np
import pytest
from support import NO_FIGURES, load, msce, sets, write_config, write_model_data

STAGEWISE = {"method": "stagewise", "resamples": 40}


def judged(folder, *overrides, fit=STAGEWISE):
    msce("run", write_config(folder, fit=fit), *NO_FIGURES, *sets(*overrides))
    validation = load(folder / "validation.nc")
    return validation, json.loads(validation.findings)


def test_a_right_model_passes(tmp_path):
    write_model_data(tmp_path, locations=10, exceedances=1500)
    validation, findings = judged(tmp_path)
    ratio, above = validation.held_out_count_ratio.values, validation.held_out_above_95.values
    assert ratio[1] < 1 < ratio[2] and 0.1 < ratio[2] - ratio[1] < 0.3 and above[1] < 0.05 < above[2]
    assert (findings[0]["topic"], findings[0]["grade"]) == ("Held-out data", "good")
    assert validation.verdict == "The fit is adequate." and "r_hat" not in validation
    msce("validate", tmp_path / "config.yaml", "--strict", "--if-stale", *NO_FIGURES)
    assert "needs a joint fit" in msce(
        "validate", tmp_path / "config.yaml", *sets("simulate.residuals=model"), status=2
    )


def test_what_only_one_stretch_of_time_shows_is_not_predicted_from_the_rest(tmp_path):
    write_model_data(tmp_path, quantities=1, locations=10, exceedances=1000)
    data = load(tmp_path / "laplace.nc")
    data.laplace.values[:800, 0, 1:] += 4
    data.to_netcdf(tmp_path / "laplace.nc")
    validation, findings = judged(tmp_path)
    assert validation.held_out_above_95[0] > 0.12 and validation.fit == "poor" and "too low" in findings[0]["text"]


def test_too_few_exceedances_give_nan_and_a_note(tmp_path):
    write_model_data(tmp_path, exceedances=24)
    validation, findings = judged(tmp_path)
    assert np.isnan(validation.held_out_count_ratio).all() and "too few exceedances" in findings[0]["text"]


@pytest.mark.slow
def test_following_the_advice_helps_on_the_papers_data(reference, tmp_path):
    shutil.copyfile(reference / "laplace_published.nc", tmp_path / "laplace.nc")
    joint = {"sampler": "nuts", "chains": 1, "draws": 200}
    papers, findings = judged(tmp_path, "simulate.residuals=model", fit=joint)
    assert papers.fit != "adequate" and findings[0]["remedy"] == "Set simulate.residuals: observed."
    errors = [
        np.nanmean(np.abs(each.modelled_chi - each.empirical_chi))
        for each in (papers, judged(tmp_path, fit=joint)[0], judged(tmp_path)[0])
    ]
    assert errors[0] > errors[1] > errors[2]
