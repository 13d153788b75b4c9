"""Running stages: one, or all that are out of date."""

from importlib import import_module
from pathlib import Path
from typing import Any

from msce_cli.artefacts import storage
from msce_cli.artefacts.kinds import Artefact
from msce_cli.artefacts.provenance import content_digest, recorded
from msce_cli.artefacts.read_write import load_group, missing_artefact
from msce_cli.artefacts.versions import NewerFormatError
from msce_cli.base import console, workers
from msce_cli.base.errors import MsceError, TooLargeError
from msce_cli.config.load import Config
from msce_cli.stages.plan import ANSWERS, PIPELINE, STAGES
from msce_cli.stages.stage_run import StageRun


def run_stage(name: str, config: Config, if_stale: bool = False, **options: Any) -> Path:
    if STAGES[name].needs and not config.output.exists():
        # Before the folder is made and locked, so that a mistyped --out leaves nothing behind.
        raise missing_artefact(STAGES[name].needs[0], config.output)
    with storage.lock(config.output, shared=options.get("chain") is not None):
        if if_stale:
            _refuse_foreign(STAGES[name].writes, config.output, "Run the stage without --if-stale")
        return execute(name, config, if_stale, **options)


def run_all(config: Config, force: bool = False) -> None:
    names = PIPELINE[first_stage(config) :]
    with storage.lock(config.output):
        if not force:
            for name in names:
                _refuse_foreign(STAGES[name].writes, config.output, "Add --force")
        for name in names:
            execute(name, config, not force)
        for name in (name for name in ANSWERS if name in config.given):
            try:
                if not force:
                    _refuse_foreign(STAGES[name].writes, config.output, "Add --force")
                execute(name, config, not force)
            except MsceError as error:
                earlier = config.output / STAGES[name].writes.file_name
                outdated = f" {earlier} is from an earlier run." if earlier.exists() else ""
                console.warn(f"{name} gave no answer: {error}{outdated}")
                import_module("msce_cli.stages.report").refresh(config)


def first_stage(config: Config) -> int:
    """Without sources, a run starts after the last artefact that the user has supplied."""
    if config.settings.sources or config.settings.quantities:
        return 0
    supplied = [STAGES[name].writes for name in ("register", "transform")]
    present = [each for each in supplied if (config.output / each.file_name).exists()]
    own = [each for each in present if not written_by_msce(each, config.output)]
    return PIPELINE.index((own[-1:] or present)[0].stage) + 1 if present else 0


def execute(name: str, config: Config, if_stale: bool, **options: Any) -> Path:
    """The caller holds the folder's lock."""
    stage = StageRun(name, config)
    if if_stale and is_current(stage):
        console.result(f"{name}: skipped, {stage.path} is up to date")
        return stage.path
    module = import_module(f"msce_cli.stages.{name}")
    with workers.one_blas_thread():
        module.run(stage, **options)
    return stage.path


def is_current(stage: StageRun) -> bool:
    attrs = written_by_msce(stage.plan.writes, stage.folder) if stage.path.exists() else None
    if attrs is None or not stage.provenance.matches(attrs):
        return False
    return all((stage.folder / name).exists() for name in recorded(attrs, "companions", []))


def written_by_msce(artefact: Artefact, folder: Path) -> dict[Any, Any] | None:
    """Its attributes, unless someone else wrote the file or has changed its numbers."""
    try:
        dataset = load_group(folder / artefact.file_name, artefact.group, "")
    except (NewerFormatError, TooLargeError):
        raise
    except MsceError:
        return None
    unchanged = "msce_version" in dataset.attrs and dataset.attrs.get("digest") == content_digest(dataset)
    return dataset.attrs if unchanged else None


def _refuse_foreign(artefact: Artefact, folder: Path, override: str) -> None:
    path = folder / artefact.file_name
    if path.exists() and written_by_msce(artefact, folder) is None:
        raise MsceError(
            f"{path} was not written by msce, or has been changed since, and would be overwritten. "
            f"{override} to replace it. To keep it, run the later stages one by one."
        )
