"""laplace.nc and the margins to risk.nc: how often one storm exceeds the limits at several sites."""

from typing import Any

import numpy as np

from msce_cli.answers import risk
from msce_cli.answers.site_limits import given_as, site_limits
from msce_cli.answers.site_rates import site_rates
from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset, site_coords
from msce_cli.artefacts.kinds import LAPLACE, MARGINAL, REGISTERED
from msce_cli.base import jit
from msce_cli.base.arrays import STATISTICS
from msce_cli.base.errors import MsceError
from msce_cli.report import risk_tables
from msce_cli.report.figures import plates, risk_figure
from msce_cli.report.messages import fit_messages, record_findings, risk_messages
from msce_cli.stages.inputs import read_laplace, read_margins, read_record
from msce_cli.stages.sizes import sample_count
from msce_cli.stages.stage_run import StageRun


def run(stage: StageRun) -> None:
    settings, fit, seed = stage.settings.risk, stage.settings.fit, stage.settings.seed
    registered, marginal, laplace = map(stage.input, (REGISTERED, MARGINAL, LAPLACE))
    laplace.require_made_from(marginal)
    marginal.require_made_from(registered)
    record, model, events = read_record(registered), read_margins(marginal.dataset), read_laplace(laplace)
    key, given = stage.settings.risk_limits
    if not given:
        raise MsceError(risk_messages.no_limits(record.labels))
    jit.compile_kernels()
    asked = site_limits(key, given, record.labels, model)
    counted, left_out = asked.only(~events.absent), events.absent & given_as(None, key, given, record.labels)
    limits = counted.stated
    if refusal := risk_messages.refusal(events, limits):
        raise MsceError(refusal)
    rates = site_rates(model, counted.effective)
    plan = risk.plan_for(events, fit, rates, seed)
    samples = sample_count("risk", settings, limits.size, len(plan.conditions))
    stage.warn(*risk_messages.warnings(record, rates, left_out), *fit_messages.few_resamples(plan.draws))
    observed_years, as_period = model.events.observed_years, given_as("return_period_years", key, given, record.labels)
    stage.warn(*record_findings.short_for_limits(record.labels, rates.rate[..., 0], as_period, observed_years.sum(-1)))
    if not marginal.dataset.sizes["period"] or "design_level" not in marginal.dataset:
        stage.warn(*record_findings.of_yearly_figures(record, observed_years, np.isfinite(limits)))

    found = risk.estimate(events, model, fit, rates, plan, samples, seed)
    counted.round_as_recorded(found.value)
    results: dict[str, Any] = {
        "rate": found.rate,
        "rate_persistent": found.persistent,
        "rate_observed": risk.observed_rates(record.values, limits, model.years),
        "lifetime_probability": -np.expm1(-settings.lifetime_years * found.rate),
        "site_rate": rates.rate,
        "limit": limits,
        "value": found.value,
        "weight": found.weight,
        "units": record.units,
    }
    coords = site_coords(marginal.dataset) | {"count": np.arange(1, len(found.rate) + 1), "statistic": STATISTICS}
    dataset = build_dataset(variables.RISK, results, coords)
    dataset.attrs = {
        "years": model.years,
        "lifetime_years": settings.lifetime_years,
        "conditions": len(plan.conditions),
    }
    dataset.attrs["beyond_data"] = int(risk_messages.beyond_data(record, limits))
    dataset.attrs["comment"] = "\n".join(risk_messages.caveats(record, dataset))

    stage.write(dataset, plates.draw_all(dataset, [risk_figure.PLATE]), risk_tables.csv_files(dataset))
    stage.report(
        risk_messages.headline(dataset),
        *risk_tables.printed(dataset),
        *dataset.attrs["comment"].splitlines(),
        f"wrote risk.csv and its figure in {stage.folder}",
    )
