"""One run of a stage: its inputs, read once, and the writing of its artefact."""

import contextlib
import json
from pathlib import Path
from typing import Any

import xarray as xr

from msce_cli.artefacts import storage
from msce_cli.artefacts.kinds import REGISTERED, Artefact
from msce_cli.artefacts.provenance import Provenance, recorded, stamp_attrs
from msce_cli.artefacts.read_write import Stored, read_artefact, write_artefact
from msce_cli.base import console
from msce_cli.config.load import Config
from msce_cli.report.page import Picture
from msce_cli.sources.formats.files import digest_files, list_files
from msce_cli.stages.plan import REPORT, STAGES, stage_settings, used_sources


class StageRun:
    def __init__(self, name: str, config: Config) -> None:
        self.name, self.config, self.settings, self.folder = name, config, config.settings, config.output
        self.plan = STAGES[name]
        present = [each for each in self.plan.uses if (self.folder / each.file_name).exists()]
        self._inputs = {
            each.file_name: Stored(each, self.folder, read_artefact(each, self.folder))
            for each in (*self.plan.needs, *present)
        }
        digests = {file_name: stored.digest for file_name, stored in self._inputs.items()}
        if name == "register":
            sources = used_sources(config).items()
            digests = {key: digest_files(list_files(key, source, config.folder)) for key, source in sources}
        if name == "marginal":
            # It is no variable, but the rates rest on it.
            digests["years"] = str(self.input(REGISTERED).dataset.attrs.get("years"))
        seed = config.settings.seed if self.plan.seeded else None
        self.provenance = Provenance(stage_settings(name, config), seed, digests)
        self.warnings: list[str] = []
        self._settled: dict[str, str] = {}

    def input(self, artefact: Artefact) -> Stored:
        return self._inputs[artefact.file_name]

    def optional_input(self, artefact: Artefact) -> Stored | None:
        return self._inputs.get(artefact.file_name)

    @property
    def path(self) -> Path:
        return self.folder / self.plan.writes.file_name

    def warn(self, *texts: str) -> None:
        """Now, and in the artefact, from which the report repeats them."""
        for text in texts:
            self.warnings.append(text)
            console.warn(text)

    def settle(self, settings: dict[str, Any]) -> None:
        """Record the settings as they were used, where the config left some for the data to decide."""
        both = {"settings": settings, "asked_settings": self.provenance.settings}
        self._settled = {name: json.dumps(each, ensure_ascii=False) for name, each in both.items()}

    def stamped(self, dataset: xr.Dataset) -> xr.Dataset:
        histories = [str(each.dataset.attrs.get("history", "")) for each in self._inputs.values()]
        stamp = stamp_attrs(self.name, self.provenance, self.settings.seed, histories, self.warnings)
        return dataset.assign_attrs(stamp | self._settled)

    def write(self, dataset: xr.Dataset, **groups: xr.Dataset) -> None:
        write_artefact(self.plan.writes, self.folder, self.stamped(dataset), **groups)

    def write_with(self, dataset: xr.Dataset, pictures: list[Picture], tables: dict[str, bytes] | None = None) -> None:
        """With the files that go beside it, and the report.

        The last run's that are not remade would pass for current.
        """
        from msce_cli.stages import report

        companions = (tables or {}) | {f"figures/{picture.name}.png": picture.png for picture in pictures}
        with contextlib.suppress(OSError, ValueError), xr.open_dataset(self.path, engine="netcdf4") as earlier:
            outdated = [name for name in recorded(earlier.attrs, "companions", []) if name not in companions]
            for path in (*self.folder.glob("*.csv"), *self.folder.glob("figures/*.png")):
                if path.relative_to(self.folder).as_posix() in outdated:
                    path.unlink()
        for name, content in companions.items():
            storage.write_bytes(self.folder / name, content)
        words = {picture.name: (picture.title, picture.reading, picture.section) for picture in pictures}
        self.write(dataset.assign_attrs(companions=json.dumps([*companions, REPORT]), figures=json.dumps(words)))
        report.refresh(self.config)

    def report(self, headline: str, *details: str) -> None:
        console.result("\n  ".join([f"{self.name}: {headline}", *details, f"wrote {self.path}"]))
