"""The figures of docs/paper.md: the paper's analysis under our margins, and under those that its authors published."""

import json
from pathlib import Path

import numpy as np
import xarray as xr
from measure import PAPER, msce, reference, report, sets, with_published
from scipy import stats

from msce_cli.base.arrays import Array

# Nodes from this one on lie 667 km or more from the condition.
FIRST_FAR_NODE = 2
# The locations at 374 km and at 634 km.
NEAR_SITE, MIDDLE_SITE = 3, 5


def _listed(values: Array, digits: int = 2) -> str:
    return ", ".join(f"{each:.{digits}f}" for each in np.ravel(values))


def _dependence(folder: Path) -> None:
    means = xr.load_dataset(folder / "posterior.nc", group="posterior").mean(("chain", "draw"))
    report("  lambda", _listed(means["lambda"].values))
    for name in ("alpha", "beta", "mu", "sigma", "delta"):
        far = means[name].values[:, FIRST_FAR_NODE:]
        report(f"  {name}", f"{_listed(means[name].values[:, 0])} at 0 km; then {far.min():.2f} to {far.max():.2f}")
    report("  pairs", ", ".join(means["pair"].values))
    report("  rho; kappa", f"{_listed(means['rho'].values, 0)}; {_listed(means['kappa'].values)}")

    checks = xr.load_dataset(folder / "validation.nc")
    mean = checks["conditional_mean"].values[..., 0]
    report("  exceedances", str(checks.sizes["exceedance"]))
    report(f"  conditional mean at {checks['distance_km'].values[MIDDLE_SITE]:.0f} km", _listed(mean[:, MIDDLE_SITE]))
    beyond = mean[:2, MIDDLE_SITE + 1 :]
    report("  the winds' beyond that", f"{beyond.min():.2f} to {beyond.max():.2f}")
    report("  decay distance: mean, lower, upper", "; ".join(_listed(row, 0) for row in checks["decay_distance_km"].T))
    rejected = (checks[name].item() for name in ("kl_rejected_share", "kl_pair_rejected_share"))
    report("  residuals rejected", "{:.0%} singly, {:.0%} in pairs".format(*rejected))
    observed, modelled = (_listed(checks[name].values[:, NEAR_SITE, 0]) for name in ("empirical_chi", "modelled_chi"))
    report(f"  chi at 0.9 and {checks['distance_km'].values[NEAR_SITE]:.0f} km", f"{observed}; modelled {modelled}")
    for finding in json.loads((folder / "verdict.json").read_text())["findings"]:
        report(f"  {finding['code']}", finding["text"])


def _margins(folder: Path) -> None:
    century = xr.load_dataset(folder / "marginal.nc")["return_value"].sel(period=100)
    for quantity, own in century.groupby("quantity"):
        first, last, medians = own.values[0, 0], own.values[0, -1], own.values[0, :, 1]
        ends = f"{_listed(first, 1)} at the first location; {_listed(last, 1)} at the last"
        report(f"  100-year maximum of {quantity}", f"{medians.min():.0f} to {medians.max():.0f}; {ends}")
    ours, theirs = (
        xr.load_dataset(path)["laplace"].stack(series=("quantity", "location")).values.T
        for path in (folder / "laplace.nc", reference() / "laplace_published.nc")
    )
    report("  least correlation with theirs", f"{stats.pearsonr(ours, theirs, axis=1).statistic.min():.3f}")
    distances = (max(stats.kstest(series, "laplace").statistic for series in each) for each in (ours, theirs))
    report("  largest distance from Laplace", "ours {:.3f}, theirs {:.3f}".format(*distances))


def run(scratch: Path) -> None:
    as_printed = sets("simulate.residuals=model")
    theirs = with_published(scratch / "theirs")
    for stage in ("fit", "validate"):
        msce(stage, PAPER, "--out", theirs, *as_printed, *sets("fit.sampler=nuts"))
    report("their margins", "")
    _dependence(theirs)

    ours = scratch / "ours"
    data = sets(f"sources.paper.files={reference() / 'GoldMetNorDat.mat'}")
    msce("run", PAPER, "--out", ours, *data, *as_printed, *sets("fit.sampler=nuts"))
    report("our margins", "")
    _dependence(ours)
    _margins(ours)
