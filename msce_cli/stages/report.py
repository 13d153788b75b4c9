"""The artefacts that are there and up to date, to report.html."""

from pathlib import Path

import xarray as xr

from msce_cli.artefacts import storage
from msce_cli.artefacts.kinds import Artefact
from msce_cli.artefacts.migrations import migrated
from msce_cli.artefacts.provenance import Provenance, content_digest, recorded
from msce_cli.artefacts.read_write import load_group, read_artefact
from msce_cli.base import console
from msce_cli.base.errors import MsceError
from msce_cli.base.version import __version__
from msce_cli.config.load import Config
from msce_cli.report import study_page
from msce_cli.report.page import Picture
from msce_cli.stages.plan import ANSWERS, REPORT, STAGES, stage_settings

# Variables along these are too large to load for nothing.
UNREPORTED = ("event", "sample", "draw", "bootstrap", "exceedance")


def run(config: Config) -> Path:
    if not config.output.exists():
        raise MsceError(f"{config.output} is missing. Run `msce run` first, or point --out at its folder.")
    with storage.lock(config.output):
        study = gather(config)
        for text in study.notices:
            console.warn(text)
        if not study.artefacts.keys() & {"marginal", "validate", *ANSWERS}:
            raise MsceError(f"{config.output} holds nothing up to date that can be reported. Run `msce run` first.")
        path = _write(config, study)
    console.result(f"report: from the results of {', '.join(study.artefacts)}\n  wrote {path}")
    return path


def refresh(config: Config) -> None:
    """The caller holds the folder's lock."""
    _write(config, gather(config))


def _write(config: Config, study: study_page.Study) -> Path:
    storage.write_bytes(config.output / REPORT, study_page.report(study).encode())
    return config.output / REPORT


def gather(config: Config) -> study_page.Study:
    present: dict[str, xr.Dataset] = {}
    notices: list[str] = []
    outdated: set[str] = set()
    for name, stage in STAGES.items():
        path = config.output / stage.writes.file_name
        if not path.exists():
            continue
        try:
            present[name] = migrated(stage.writes, load_group(path, stage.writes.group, "", UNREPORTED))
        except MsceError:
            notices.append(f"{path.name} cannot be read, and is left out. Run `msce {name}` again.")
            continue
        inputs = [each for each in stage.needs if each.stage in present]
        changed = [
            each for each in inputs if each.stage in outdated or not _made_from(present, name, each, config.output)
        ]
        differs = _settings_differ(name, present[name], config)
        if changed or (differs and name in ("validate", *ANSWERS)):
            outdated.add(name)
            why = f"{changed[0].file_name} has changed or is out of date" if changed else "the config has changed"
            notices.append(f"{path.name} is left out, since {why}. Run `msce {name}` again, or `msce run`.")
        elif differs:
            notices.append(
                f"This report is of {path.name} as it was made. The config's {name} now differs; `msce run` follows it."
            )
    current = {name: dataset for name, dataset in present.items() if name not in outdated}
    pictures = [picture for dataset in current.values() for picture in _pictures(dataset, config.output)]
    return study_page.Study(current, pictures, notices)


def _made_from(present: dict[str, xr.Dataset], name: str, earlier: Artefact, folder: Path) -> bool:
    """An input that is the older file, and states the recorded digest, need not be read to know."""
    noted = recorded(present[name].attrs, "inputs").get(earlier.file_name)
    older = (folder / earlier.file_name).stat().st_mtime_ns <= (
        folder / STAGES[name].writes.file_name
    ).stat().st_mtime_ns
    if noted is None or (older and present[earlier.stage].attrs.get("digest", noted) == noted):
        return True
    return bool(noted == content_digest(read_artefact(earlier, folder)))


def _settings_differ(name: str, dataset: xr.Dataset, config: Config) -> bool:
    """Another version's settings have other keys, and a config without sources says nothing of them."""
    if dataset.attrs.get("msce_version") != __version__ or (name == "register" and not config.settings.sources):
        return False
    seed, settings = config.settings.seed if STAGES[name].seeded else None, stage_settings(name, config)
    if name == "validate":
        settings[name]["figures"] = recorded(dataset.attrs, "settings").get(name, {}).get("figures")
    return not Provenance(settings, seed, recorded(dataset.attrs, "inputs")).matches(dataset.attrs)


def _pictures(dataset: xr.Dataset, folder: Path) -> list[Picture]:
    """Format 1 kept no words with its figures, so their names serve."""
    names = [Path(each).stem for each in recorded(dataset.attrs, "companions", []) if str(each).endswith(".png")]
    words = recorded(dataset.attrs, "figures")
    pictures = []
    for name in names:
        if (path := folder / "figures" / f"{name}.png").exists():
            title, reading, section = words.get(name, (name.replace("_", " ").capitalize(), "", "figures"))
            pictures.append(Picture(name, title, reading, path.read_bytes(), section))
    return pictures
