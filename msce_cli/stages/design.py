"""series.nc and marginal.nc to design.nc: what each site must be built for."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from msce_cli.answers.design import associated, site_design
from msce_cli.answers.design.site_design import Question, Site
from msce_cli.answers.design.site_record import Steps
from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset, labels_of, site_coords, units_of
from msce_cli.artefacts.kinds import MARGINAL, REGISTERED, SERIES
from msce_cli.artefacts.provenance import recorded
from msce_cli.artefacts.read_write import Stored
from msce_cli.base import jit, time_spans, workers
from msce_cli.base.arrays import STATISTICS, Array
from msce_cli.base.errors import MsceError
from msce_cli.base.labels import Labels
from msce_cli.config.schema import Marginal
from msce_cli.margins.bins import sector_starts
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.posterior import TailSampler
from msce_cli.report import design_section
from msce_cli.report.figures import design_figures
from msce_cli.report.messages import design_messages, record_findings
from msce_cli.stages.shared.design_sites import design_sites
from msce_cli.stages.shared.inputs import read_clock, read_margins, read_record
from msce_cli.stages.shared.stage_run import StageRun

# Of the tails of the sectors and of the months.
DRAWS = 400


def run(stage: StageRun) -> None:
    registered, marginal = stage.input(REGISTERED), stage.input(MARGINAL)
    marginal.require_made_from(registered)
    record, model = read_record(registered), read_margins(marginal.dataset)
    labels, question = record.labels, _question(stage, marginal, record.labels)
    chosen = design_sites(stage.settings.design.sites, labels)
    series = _every_step(stage, registered, chosen)
    steps = _steps(series, registered, model.years)
    leads = model.has_levels & labels.leads[:, None]
    errors = np.zeros(model.grid) if record.relative_error is None else record.relative_error
    values, directions = (series.dataset[name].values for name in ("value", "direction"))
    sites = [
        Site(location, steps, values[..., place], directions[..., place], leads[:, location], errors[:, location])
        for place, location in enumerate(chosen)
    ]

    jit.compile_kernels()
    found = workers.map_with_progress("design", partial(_of_site, sites, model, question), range(len(sites)))
    dataset = _dataset(found, marginal.dataset.isel(location=chosen), chosen, question)
    shown = np.zeros(model.grid, dtype=bool)
    shown[:, chosen] = (leads & ~labels.is_reference[:, None])[:, chosen]
    stage.warn(*design_messages.findings(dataset, steps))
    if not marginal.dataset.sizes["period"]:
        stage.warn(*record_findings.of_yearly_figures(record, model.events.observed_years, shown))
    files = design_section.csv_files(dataset)
    stage.write(dataset, design_figures.pictures(dataset, series.dataset), files)
    stage.report(*design_section.printed(dataset), f"wrote {', '.join(files)} and figures in {stage.folder}")


def _question(stage: StageRun, marginal: Stored, labels: Labels) -> Question:
    """The tails are fitted as those of marginal.nc were."""
    settings = stage.settings
    if not settings.design_periods:
        raise MsceError("design.return_periods: there are none, and none under marginal. Add some, such as [1, 100].")
    fitted = Marginal.model_validate(
        {key: each for key, each in recorded(marginal.dataset.attrs, "settings").get("marginal", {}).items() if each}
    )
    pairs = [
        (
            labels.find_quantity(f"design.contours.{number}", first),
            labels.find_quantity(f"design.contours.{number}", second),
        )
        for number, (first, second) in enumerate(dict.fromkeys(settings.design.contours))
    ]
    return Question(
        periods=np.unique(np.array(settings.design_periods, dtype=float)),
        sector_starts=sector_starts(settings.design.sectors),
        pairs=pairs,
        sampler=TailSampler(fitted.threshold, fitted.shape_prior.mean, fitted.shape_prior.sd, DRAWS),
        dependence_threshold=settings.fit.threshold,
        seed=settings.seed,
    )


def _every_step(stage: StageRun, registered: Stored, chosen: list[int]) -> Stored:
    """At the `chosen` sites. Where the record is a list of events, those are all that there is."""
    sampling, series = str(registered.dataset.attrs.get("sampling")), stage.optional_input(SERIES)
    # Passes that were sampled by their peaks leave no series.nc either.
    asked_for = "design" in recorded(registered.dataset.attrs, "settings") and not registered.dataset.attrs.get(
        "has_series"
    )
    if series is None and (
        sampling in ("events", "passes") or asked_for or "msce_version" not in registered.dataset.attrs
    ):
        events = registered.dataset.isel(location=chosen, event=np.argsort(_clock(registered), kind="stable"))
        if "direction" not in events:
            events["direction"] = xr.full_like(events["value"], np.nan, float)
        return Stored(SERIES, stage.folder, events.assign_attrs(step_seconds=0, separation_seconds=0))
    remedy = "Give the config a design section, such as `design: {}`, and run `msce run`."
    if series is None:
        raise MsceError(f"{stage.folder / SERIES.file_name} is missing, and design needs every step. {remedy}")
    kept = series.dataset["study_location"].values.tolist()
    if series.dataset.attrs.get("registered_digest") != registered.digest or not set(chosen) <= set(kept):
        raise MsceError(f"{series.path} was not made for the present registered.nc and design.sites. {remedy}")
    if kept == chosen:
        return series
    return Stored(SERIES, stage.folder, series.dataset.isel(location=[kept.index(each) for each in chosen]))


def _steps(series: Stored, registered: Stored, margin_years: float) -> Steps:
    """Their rates count the same years as the margins' do.

    Those differ from the clock's under marginal.years, and in a list of events with gaps or with several members.
    """
    seconds = _clock(series)
    length = int(series.dataset.attrs["step_seconds"])
    clock_years = registered.dataset.attrs.get("years", 0) if length else np.ptp(seconds) / time_spans.YEAR
    exposure_scale = margin_years / clock_years if margin_years > 0 and clock_years > 0 else 1.0
    return Steps(seconds, length, float(series.dataset.attrs["separation_seconds"]), float(exposure_scale))


def _clock(stored: Stored) -> Array:
    if (seconds := read_clock(stored)) is None:
        raise MsceError(f"{stored.path} has no dates, which design needs. Add time(event).")
    return seconds


def _of_site(sites: list[Site], model: MarginalModel, question: Question, place: int) -> dict[str, Array]:
    return site_design.design_of(sites[place], model, question)


def _dataset(found: list[dict[str, Array]], marginal: xr.Dataset, chosen: list[int], question: Question) -> xr.Dataset:
    """`marginal` holds just the `chosen` sites, which keep their numbers."""
    names = labels_of(marginal).quantities
    results: dict[str, Any] = {
        name: np.stack([each[name] for each in found], axis=variables.DESIGN[name].dims.index("location"))
        for name in found[0]
        if question.pairs or "pair" not in variables.DESIGN[name].dims
    }
    results |= {"units": units_of(marginal), "sector_start": question.sector_starts}
    results |= {name: marginal[name].values for name in ("record_years", "record_largest") if name in marginal}
    coords = site_coords(marginal) | {"location": np.array(chosen), "period": question.periods, "statistic": STATISTICS}
    coords |= {"month": np.arange(1, 13), "other_quantity": names, "probability": associated.PROBABILITIES}
    if "name" not in coords and chosen != list(range(len(chosen))):
        coords["name"] = [f"location {each}" for each in chosen]
    if question.pairs:
        results["contour_quantity"] = np.array(names)[np.array(question.pairs)]
        coords["pair"] = [f"{names[first]}, {names[second]}" for first, second in question.pairs]
    return build_dataset(variables.DESIGN, results, coords)
