"""registered.nc to marginal.nc: each series' tail, its uncertainty and its return values."""

import numpy as np

from msce_cli.artefacts import variables
from msce_cli.artefacts.datasets import build_dataset, site_coords
from msce_cli.artefacts.kinds import REGISTERED
from msce_cli.base import memory
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.margins.fitting import MarginFitter, fewest_events
from msce_cli.margins.returns import PROBABILITIES
from msce_cli.margins.series import FEWEST_EXCEEDANCES, RELATIVE_PENALTIES
from msce_cli.report.messages import marginal_messages
from msce_cli.stages.inputs import read_record, read_years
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
    fitter = MarginFitter(record, settings, settings.years or read_years(registered), stage.settings.seed)
    memory.require(fitter.bytes_needed, f"marginal: {record.values[0].size} series", ", or use fewer bins")
    coords = site_coords(registered.dataset, "time")
    coords |= {"period": fitter.periods, "probability": PROBABILITIES, "relative_penalty": RELATIVE_PENALTIES}
    dataset = build_dataset(variables.MARGINAL, fitter.fit_all() | {"units": record.units}, coords)
    dataset.attrs = {"years": fitter.years, "comment": marginal_messages.comment(fitter)}
    stage.warn(*marginal_messages.warnings(fitter, dataset))
    stage.write(dataset)
    stage.report(*marginal_messages.summary(dataset))
