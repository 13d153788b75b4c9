"""laplace.nc to posterior.nc, by either method. Each is imported only when it runs, with its own kernels."""

from msce_cli.artefacts.kinds import LAPLACE
from msce_cli.base import console
from msce_cli.dependence.set_up import set_up
from msce_cli.report.messages import fit_messages
from msce_cli.stages.shared.inputs import read_laplace
from msce_cli.stages.shared.stage_run import StageRun


def run(stage: StageRun, chain: int | None = None) -> None:
    laplace, asked = stage.input(LAPLACE), stage.settings.fit
    study = set_up(read_laplace(laplace), asked, stage.settings.seed, str(laplace.path))
    if study.settings.method == "stagewise":
        from msce_cli.stages.fit import stagewise

        if asked.method is None:
            console.note(fit_messages.why_stagewise(study, laplace.path))
        stagewise.run(stage, study, chain)
    else:
        from msce_cli.stages.fit import joint

        joint.run(stage, study, chain)
