"""The 100-year level from annual maxima and from short tables of storms, against SciPy and a known truth."""

from pathlib import Path

import numpy as np
import xarray as xr
from measure import report
from scipy import stats
from truths import run_stages, write_registered

from msce_cli.base.arrays import Array

# A year's maximum stays under the 100-year level with this chance.
BELOW_100_YEARS = np.exp(-1 / 100)
TABLE_YEARS = 30


def _levels(folder: Path, values: Array, days: Array, sampling: str, **marginal: object) -> Array:
    """(4, record): the lower end, median, upper end and design level. `values` is (row, record)."""
    write_registered(folder, np.arange(values.shape[1]), days, {"sampling": sampling}, value=values[:, None])
    run_stages(folder, ["marginal"], marginal={"return_periods": [100], "bootstraps": 10} | marginal)
    fitted = xr.load_dataset(folder / "marginal.nc").sel(period=100).isel(quantity=0)
    return np.vstack([fitted["return_level"].values.T, fitted["design_level"].values])


def _of_maxima(folder: Path, maxima: Array, **marginal: object) -> Array:
    return _levels(folder, maxima, 365.25 * np.arange(len(maxima)) + 10, "annual_maxima", **marginal)


def _held(levels: Array, truth: float) -> float:
    return float(((levels[0] <= truth) & (truth <= levels[2])).mean())


def annual_maxima(scratch: Path) -> None:
    rng = np.random.default_rng(0)
    # SciPy's shape has the other sign.
    maxima = stats.genextreme.rvs(-np.linspace(-0.2, 0.2, 60), 3, 0.3, size=(130, 60), random_state=rng)
    scipys = [stats.genextreme.ppf(BELOW_100_YEARS, *stats.genextreme.fit(own, 0, loc=3)) for own in maxima.T]
    errors = _of_maxima(scratch, maxima, shape_prior="flat")[1] / scipys - 1
    report("60 records of 130, against SciPy", f"{errors.mean():+.1%} on average, at most {np.abs(errors).max():.1%}")

    for shape in (-0.3, -0.15, 0, 0.15, 0.3):
        law = stats.genextreme(-shape, 3, 0.3)
        maxima, truth = law.rvs(size=(30, 300), random_state=rng), law.ppf(BELOW_100_YEARS)
        usual, flat = _of_maxima(scratch, maxima), _of_maxima(scratch, maxima, shape_prior="flat")
        report(
            f"300 records of 30, shape {shape}",
            f"{_held(usual, truth):.0%} hold the truth, {_held(flat, truth):.0%} under a flat prior; "
            f"design level × {np.median(usual[3]) / truth:.2f}",
        )


def tables_of_storms(scratch: Path) -> None:
    rng = np.random.default_rng(0)
    for storms in (20, 45, 199):
        days = (np.arange(storms) + 0.5) * 365.25 * TABLE_YEARS / storms
        shares = []
        for shape in (-0.15, 0, 0.15):
            law = stats.genpareto(shape, 6, 0.8)
            levels = _levels(scratch, law.rvs(size=(storms, 200), random_state=rng), days, "events")
            shares.append(_held(levels, law.isf(TABLE_YEARS / (100 * storms))))
        report(f"200 tables of {storms} storms", "{:.1%}, {:.1%} and {:.1%} hold the truth, by shape".format(*shares))
