"""The posterior and the margins to simulated.nc: fields in physical units, given an extreme at one site."""

from typing import Any

import numpy as np

from msce_cli.answers.chances import exceedance_chances
from msce_cli.answers.fields import conditional_fields
from msce_cli.answers.levels import Condition, eligible_events
from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset, site_coords
from msce_cli.artefacts.kinds import LAPLACE, MARGINAL, POSTERIOR, REGISTERED, VALIDATION
from msce_cli.base import limits
from msce_cli.base.arrays import generator
from msce_cli.base.errors import MsceError, suggestion
from msce_cli.base.text import counted, readable_units
from msce_cli.checks.by_distance import QUANTILES
from msce_cli.config.schema import Simulate
from msce_cli.dependence.study import Study
from msce_cli.report import simulation_tables
from msce_cli.report.figures import gallery, simulation_figure
from msce_cli.report.messages import fit_messages, simulate_messages
from msce_cli.stages.dependence_inputs import read_fit
from msce_cli.stages.marginal_inputs import read_margins, read_record
from msce_cli.stages.stage_run import StageRun


def run(stage: StageRun) -> None:
    settings = stage.settings.simulate
    registered, marginal, laplace, posterior = map(stage.input, (REGISTERED, MARGINAL, LAPLACE, POSTERIOR))
    laplace.require_made_from(marginal)
    marginal.require_made_from(registered)
    record, model = read_record(registered), read_margins(marginal.dataset)
    study, fit = read_fit(posterior, laplace, stage.settings.fit)
    stage.warn(*fit_messages.outdated_settings(posterior.path, study.settings, stage.settings.fit))
    _check_settings(settings, study)
    validation = stage.optional_input(VALIDATION)
    checked = validation.dataset if validation and validation.made_from(posterior) else None
    stage.warn(*simulate_messages.inherited_faults(posterior.dataset, checked))

    at = study.variates.condition
    units = f" {readable_units(record.units[at[0]])}".rstrip()
    level = Condition(
        model.margins[at],
        model.returns(at),
        events=eligible_events(study, record, settings),
        threshold=study.settings.threshold,
        above=bool(settings.above),
        units=units,
    ).resolve(settings.level)
    stage.warn(*simulate_messages.level_warnings(level))
    fields = conditional_fields(fit, model, level, settings.samples, generator(stage.settings.seed, "simulate"))

    results: dict[str, Any] = {"laplace": fields.laplace, "value": fields.value, "source_event": fields.source_event}
    results |= {"units": record.units, "value_quantile": fields.quantiles(QUANTILES)}
    coords = site_coords(marginal.dataset) | {"distance_km": study.variates.condition_km, "probability": QUANTILES}
    if settings.limits:
        limit = np.array([settings.limits.get(name, np.nan) for name in study.names])
        results |= exceedance_chances(fit, model, fields, limit) | {"limit": limit}
        coords["count"] = np.arange(len(study.lon) + 1)
    dataset = build_dataset(variables.SIMULATED, results, coords)
    dataset.attrs = {
        "scenario": simulate_messages.scenario(settings, study, level, units),
        "comment": simulate_messages.caveats(settings, np.isfinite(fields.laplace[0])),
    }
    files = simulation_tables.csv_files(dataset)
    files["figures/simulated.png"] = gallery.png(dataset, simulation_figure.fields)
    stage.write_with(dataset, files)
    stage.report(
        f"{counted(settings.samples, 'field')} {dataset.attrs['scenario']}",
        *simulation_tables.printed(dataset),
        *dataset.attrs["comment"].splitlines(),
        f"wrote {', '.join(files)} in {stage.folder}",
    )


def _check_settings(settings: Simulate, study: Study) -> None:
    for name in settings.limits:
        if name not in study.names:
            raise MsceError(f"simulate.limits: there is no quantity '{name}'. {suggestion(name, study.names)}")
    if settings.samples * study.laplace[0].size > limits.SIMULATED_VALUES:
        raise MsceError(
            f"simulate.samples: {settings.samples} fields of {study.laplace[0].size} series pass the limit of "
            f"{limits.SIMULATED_VALUES} values. Use fewer."
        )
