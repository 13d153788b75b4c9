"""What `simulate` says beside its tables."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from msce_cli.answers.levels import Resolved
from msce_cli.artefacts.provenance import recorded
from msce_cli.base.arrays import Array
from msce_cli.config.schema import Simulate
from msce_cli.dependence.study import Study
from msce_cli.margins.record import Record
from msce_cli.report.messages import level_caveats

FEWEST_EVENTS = 10


def inherited_faults(posterior: xr.Dataset, validation: xr.Dataset | None, residuals: str) -> Iterator[str]:
    if not posterior.attrs.get("converged", True):
        yield "the chains of posterior.nc have not converged, so do not rely on these results. See `msce validate`."
    if validation is None:
        return
    if validation.attrs.get("residuals") != residuals:
        yield (
            f"report.html judges other residuals than these ({residuals}). Run `msce validate` with the same settings."
        )
    elif doubts := [
        f"\n  {each['text']}" for each in recorded(validation.attrs, "findings", []) if _bears_on_answers(each)
    ]:
        yield f"these results inherit the faults that report.html describes:{''.join(doubts)}"


def _bears_on_answers(finding: dict[str, str]) -> bool:
    """The intervals resample whole storms, so that finding is of the posterior alone."""
    return finding["grade"] != "good" and finding["topic"] != "Storms"


def uncounted_limits(study: Study, settings: Simulate, left_out: Array) -> Iterator[str]:
    if left_out.any():
        yield (
            f"the fit leaves out {study.labels.marked(left_out)}, so the counts are of the other sites' limits only, "
            "and too low for all sites. Set fit.colocated: true, or simulate.residuals: observed."
        )
    absent = study.record.absent & np.isin(study.names, list(settings.limits))[:, None]
    if absent.any():
        yield (
            f"no chance or count includes these series, which are too short for margins: {study.labels.marked(absent)}."
        )


def level_warnings(level: Resolved) -> Iterator[str]:
    weights = level.choice.weights
    if (effective := weights.sum() ** 2 / (weights**2).sum()) < FEWEST_EVENTS:
        yield f"the directions and seasons rest on about {effective:.0f} observed exceedances, which is few."


def scenario(settings: Simulate, study: Study, level: Resolved, units: str) -> str:
    words = f"its {settings.level.probability} quantile" if level.value is None else f"{level.value:.4g}{units}"
    if settings.level.return_period_years:
        words += f", its {settings.level.return_period_years:g}-year level"
    for name, arc in (("from", settings.sector), ("in season", settings.season)):
        words += f", {name} {arc[0]:g}–{arc[1]:g}°" if arc else ""
    return f"with {study.condition_label} {'above' if settings.above else 'at'} {words}"


def caveats(level: Resolved, settings: Simulate, record: Record, observed_years: Array, yearly: Array) -> Iterator[str]:
    """`yearly` marks the series whose level or limit is a return period."""
    study = level.lenders.study
    yield level_caveats.meaning_of_together(record)
    if share := level.choice.observed_share:
        yield f"Observed events serve {share:.1%} of the fields, where the level is below the fitting threshold."
    if settings.residuals == "model":
        yield "On real records the paper's residuals understate joint extremes; simulate.residuals: observed does not."
    yield from level_caveats.caveats(record, observed_years, yearly)
    if study.left_out.any():
        yield "The other quantities at the conditioning location are left out; fit.colocated: true models them."
