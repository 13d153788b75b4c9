"""What each stage reads, writes and depends on. This alone decides whether an artefact is out of date."""

import contextlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from msce_cli import artefacts, console, storage
from msce_cli.artefacts import LAPLACE, MARGINAL, POSTERIOR, REGISTERED, SIMULATED, VALIDATION, Artefact, Provenance
from msce_cli.config.load import Config
from msce_cli.config.schema import Source
from msce_cli.errors import MsceError, suggestion
from msce_cli.sources.files import digest_files, list_files


class Stage(NamedTuple):
    writes: Artefact
    needs: tuple[Artefact, ...] = ()
    uses: tuple[Artefact, ...] = ()  # if they are there
    seeded: bool = True


STAGES = {
    "register": Stage(REGISTERED, seeded=False),
    "marginal": Stage(MARGINAL, (REGISTERED,)),
    "transform": Stage(LAPLACE, (REGISTERED, MARGINAL), seeded=False),
    "fit": Stage(POSTERIOR, (LAPLACE,)),
    "validate": Stage(VALIDATION, (POSTERIOR, LAPLACE), (REGISTERED, MARGINAL)),
    "simulate": Stage(SIMULATED, (POSTERIOR, LAPLACE, MARGINAL, REGISTERED), (VALIDATION,)),
}
PIPELINE = ("register", "marginal", "transform", "fit", "validate")


def used_sources(config: Config) -> dict[str, Source]:
    settings = config.settings
    if not settings.sources or not settings.quantities:
        lacking = "quantities" if settings.sources else "sources"
        raise MsceError(f"{config.path} has no {lacking}, which `register` needs. `msce inspect FILE` suggests some.")
    for name, quantity in settings.quantities.items():
        if quantity.source not in settings.sources:
            choices = suggestion(quantity.source, settings.sources)
            raise MsceError(
                f"{config.path}: quantities.{name}.source: there is no source '{quantity.source}'. {choices}"
            )
    used = {quantity.source for quantity in settings.quantities.values()}
    return {name: source for name, source in settings.sources.items() if name in used}


def stage_settings(name: str, config: Config) -> dict[str, Any]:
    everything = config.settings.model_dump(mode="json", by_alias=True)
    if name == "register":
        # Dicts compare equal in any order, and here the order matters.
        order = {"order": [list(everything["sources"]), list(everything["quantities"])]}
        return {key: everything[key] for key in ("transect", "sources", "quantities", "register")} | order
    everything["fit"].pop("checkpoint_seconds")
    return {name: everything[name]} if name in everything else {}


class Work:
    """One run of a stage: its inputs, read once, and the writing of its artefact."""

    def __init__(self, name: str, config: Config) -> None:
        self.name, self.config, self.folder = name, config, config.output
        self.stage = STAGES[name]
        present = [each for each in self.stage.uses if (self.folder / each.file_name).exists()]
        self._inputs = {each.file_name: artefacts.read(each, self.folder) for each in (*self.stage.needs, *present)}
        digests = {file_name: artefacts.digest(dataset) for file_name, dataset in self._inputs.items()}
        if name == "register":
            sources = used_sources(config).items()
            digests = {key: digest_files(list_files(key, source, config.folder)) for key, source in sources}
        if name == "marginal":
            # It is no variable, but the rates rest on it.
            digests["years"] = str(self[REGISTERED].attrs.get("years"))
        seed = config.settings.seed if self.stage.seeded else None
        self.provenance = Provenance(stage_settings(name, config), seed, digests)
        self.warnings: list[str] = []

    def __getitem__(self, artefact: Artefact) -> xr.Dataset:
        return self._inputs[artefact.file_name]

    def __contains__(self, artefact: Artefact) -> bool:
        return artefact.file_name in self._inputs

    @property
    def path(self) -> Path:
        return self.folder / self.stage.writes.file_name

    def require_made_from(self, later: Artefact, earlier: Artefact) -> None:
        if not artefacts.made_from(self[later], earlier, self[earlier]):
            raise MsceError(
                f"{self.folder / later.file_name} was not made from the present {earlier.file_name}. "
                f"Run `msce {later.stage}` again, or `msce run`."
            )

    def warn(self, text: str) -> None:
        """Now, and in the artefact, from which the report repeats it."""
        self.warnings.append(text)
        console.warn(text)

    def stamped(self, dataset: xr.Dataset) -> xr.Dataset:
        histories = [str(each.attrs.get("history", "")) for each in self._inputs.values()]
        stamp = artefacts.stamp(self.name, self.provenance, self.config.settings.seed, histories, self.warnings)
        return dataset.assign_attrs(stamp)

    def write(self, dataset: xr.Dataset, **groups: xr.Dataset) -> None:
        artefacts.write(self.stage.writes, self.folder, self.stamped(dataset), **groups)

    def write_with(self, dataset: xr.Dataset, companions: dict[str, bytes]) -> None:
        """With files that go beside the artefact. The last run's that are not remade would pass for current."""
        with contextlib.suppress(OSError, ValueError), xr.open_dataset(self.path, engine="netcdf4") as earlier:
            outdated = [name for name in artefacts.recorded(earlier.attrs, "companions", []) if name not in companions]
            for path in (*self.folder.glob("*.csv"), *self.folder.glob("figures/*.png")):
                if path.relative_to(self.folder).as_posix() in outdated:
                    path.unlink()
        for name, content in companions.items():
            storage.write_bytes(self.folder / name, content)
        self.write(dataset.assign_attrs(companions=json.dumps(list(companions))))

    def report(self, headline: str, *details: str) -> None:
        console.result("\n  ".join([f"{self.name}: {headline}", *details, f"wrote {self.path}"]))
