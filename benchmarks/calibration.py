"""Whether the answers hold: against held-out real data, and against simulated truths."""

import json
import shutil
from pathlib import Path

import long_records
import numpy as np
import real_records
import regions
import return_levels
import storm_risk
import truths
import xarray as xr
import yaml
from measure import PAPER, records, reference, report

METHODS = {"stagewise": {"method": "stagewise"}, "joint": truths.BRIEF_CHAINS}
TO_LAPLACE = ("register", "marginal", "transform")


def _papers_laplace(folder: Path) -> Path:
    sections = yaml.safe_load(PAPER.read_text())
    sources = {"paper": {"format": "msce-mat", "files": str(reference() / "GoldMetNorDat.mat")}}
    folder.mkdir()
    truths.run_stages(folder, TO_LAPLACE, sources=sources, quantities=sections["quantities"])
    return folder


def held_out(scratch: Path) -> None:
    truths.run_stages(scratch, TO_LAPLACE, **real_records.irish_sections(reference()))
    (scratch / "ranks").mkdir()
    shutil.copyfile(reference() / "texmex_case.nc", scratch / "ranks/laplace.nc")
    records = {
        "Irish wind by rank": (scratch / "ranks", real_records.IRISH),
        "Irish wind": (scratch, real_records.IRISH),
        "the paper's": (_papers_laplace(scratch / "paper"), real_records.PAPERS),
    }
    for method in METHODS:
        for name, (folder, trial) in records.items():
            for residuals, figures in real_records.held_out(real_records.laplace_record(folder), trial, method).items():
                report(f"{name}, {method}, {residuals} residuals", "count ratio {:.2f}; {:.1%} above".format(*figures))


def quantiles(scratch: Path) -> None:
    margins = _papers_laplace(scratch / "paper")
    for method, residuals in (("stagewise", "observed"), ("joint", "observed"), ("joint", "model")):
        share = real_records.quantiles_within_two_errors(
            shutil.copytree(margins, scratch / method, dirs_exist_ok=True),
            fit={"method": method, "sampler": "nuts"},
            simulate={"above": {"probability": 0.75}, "residuals": residuals},
        )
        report(f"{method}, {residuals} residuals", f"{share:.1%} of quantiles within two standard errors")


def coverage(scratch: Path) -> None:
    for method, fit in METHODS.items():
        report(f"{method}, 60 studies", f"{truths.coverage(scratch / method, 60, fit):.1%} of intervals hold the truth")


def independent_sites(scratch: Path) -> None:
    for method, fit in METHODS.items():
        ratios = np.array([truths.independent_sites(scratch / f"{method}-{seed}", seed, fit) for seed in range(5)])
        report(f"{method}, 5 × 20 sites", f"{ratios.mean():.2f} × the true chance on average; least {ratios.min():.2f}")


def gaps(scratch: Path) -> None:
    irish = xr.load_dataset(reference() / "networks/irish_wind.nc")["wind"].values
    field = truths.GaussianField(20)
    records = {"Irish wind": irish, "a Gaussian field": field.events(2000, np.random.default_rng(0))[0]}
    for name, value in records.items():
        km = 30.0 * np.arange(value.shape[1])
        ratios = np.array([truths.count_with_gaps(scratch / f"{name}-{seed}", value, km, seed) for seed in range(5)])
        ranges = ["{:.2f} to {:.2f}".format(*np.sort(each)[[0, -1]]) for each in ratios.T]
        report(f"{name}, 5 patterns of gaps", f"the count's mean × {ranges[0]}, its sd × {ranges[1]}")


def levels(scratch: Path) -> None:
    for name, truth in return_levels.TRUTHS.items():
        scores = "{:.1%} hold the truth; median bias {:+.1%}, width {:.0%}".format(*truth.scores(scratch, 200))
        report(name, f"{scores}; rounded to 0.5: {return_levels.shift_by_rounding(scratch, truth, 60, 0.5):+.1%}")


def design_levels(scratch: Path) -> None:
    for name in long_records.RECORDS:
        for kind, (decade, century) in long_records.held_out_levels(scratch / name, records(), name).items():
            report(f"{name}, {kind}", f"{decade:.2f} a decade over the 10-year, {century:.2f} a century over the 100")


def risk(scratch: Path) -> None:
    for name in storm_risk.NETWORKS:
        (folder := scratch / name).mkdir()
        modelled, observed = storm_risk.network_counts(folder, records(), name)
        report(f"{name}, {storm_risk.COUNTS} sites", f"{modelled.round()} storms, against {observed} observed")
        report(
            "  findings",
            ", ".join(each["code"] for each in json.loads((folder / "verdict.json").read_text())["findings"]),
        )
    for name in ("danube", "dutch_gusts", "irish_wind"):
        found = storm_risk.from_fifths(scratch / f"fifths-{name}", records(), name)
        medians = np.median(found.modelled, axis=0).round(1).T
        report(
            f"{name}: 1, half, three quarters",
            f"observed {found.observed}; fifths that agree {found.agrees.sum(axis=0)}",
        )
        report("  the median fifth", "{}, from {} to {}; persistent {}".format(*medians))
    for sampling in ("storms", "peaks"):
        ratios = np.array([storm_risk.lagging_level(scratch / sampling, seed, sampling) for seed in range(30)])
        report(f"a lagging site, {sampling}", f"10-year level {ratios.mean():.3f} × the truth, over 30 records")


def anisotropy(scratch: Path) -> None:
    errors = np.mean([regions.chi_errors(scratch, 21, 13, 2000, seed) for seed in range(10)], axis=0)
    report("chi at 0.99, 10 fields", "mean error {:.3f} east–west, {:.3f} north–south".format(*errors))
