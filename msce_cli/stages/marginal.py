"""registered.nc to marginal.nc: each series' tail, its uncertainty and its return values."""

import numpy as np

from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset, site_coords
from msce_cli.artefacts.kinds import REGISTERED
from msce_cli.base import memory
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.checks.stationarity import Change, find_changes
from msce_cli.margins.bootstrap import RELATIVE_PENALTIES
from msce_cli.margins.fitting import PROBABILITIES, MarginFitter, fewest_events
from msce_cli.margins.pareto import FEWEST_EXCEEDANCES
from msce_cli.report import level_tables, record_section
from msce_cli.report.figures import record_figures
from msce_cli.report.messages import marginal_messages, record_findings
from msce_cli.stages.inputs import read_network_years, read_record, read_years, stated_network_years
from msce_cli.stages.stage_run import StageRun


def run(stage: StageRun) -> None:
    settings, registered = stage.settings.marginal, stage.input(REGISTERED)
    record = read_record(registered)
    if (longest := np.isfinite(record.values).sum(axis=0).max()) < fewest_events(settings):
        raise MsceError(
            f"{registered.path} has {counted(longest, 'event')} in its longest series, and marginal.threshold up to "
            f"{settings.threshold[1]:g} needs at least {fewest_events(settings)}, to leave {FEWEST_EXCEEDANCES} "
            "exceedances. Register a longer record, or lower the threshold."
        )
    years = settings.years or read_years(registered)
    network_years = read_network_years(registered, years)
    if stated_network_years(registered) is None:
        stage.warn(*marginal_messages.inferred_months(registered.path, network_years))
    fitter = MarginFitter(record, settings, network_years, stage.settings.seed)
    memory.require(fitter.bytes_needed, f"marginal: {record.values[0].size} series", ", or use fewer bins")
    coords = site_coords(registered.dataset, "time") | {"month": np.arange(1, 13)}
    coords |= {"period": fitter.periods, "probability": PROBABILITIES, "relative_penalty": RELATIVE_PENALTIES}
    dataset = build_dataset(variables.MARGINAL, fitter.fit_all() | {"units": record.units}, coords)
    dataset.attrs = {"years": years, "clustered": int(fitter.clustered), "comment": marginal_messages.comment(fitter)}
    changes = _changes(fitter, stage.settings.seed)
    stage.warn(*marginal_messages.of_the_record(fitter, dataset), *record_findings.changes(record, changes))
    stage.warn(*marginal_messages.of_the_fit(fitter, dataset))
    pictures = record_figures.pictures(record, fitter.events, [each.leading for each in changes])
    stage.write(dataset, pictures, level_tables.csv_files(dataset) | record_section.csv_files(dataset))
    stage.report(*marginal_messages.summary(dataset))


def _changes(fitter: MarginFitter, seed: int) -> list[Change]:
    record, is_peak = fitter.record, fitter.events.storm_peak
    if record.seconds is None:
        return []
    if is_peak is None:
        return find_changes(record.values, record.seconds, seed)
    storms = is_peak.any(axis=(1, 2))
    return find_changes(np.where(is_peak, record.values, np.nan)[storms], record.seconds[storms], seed)
