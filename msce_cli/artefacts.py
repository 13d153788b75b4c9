"""Checked reads and atomic writes of the files that pass between stages, with their provenance."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from msce_cli import __version__, storage, variables
from msce_cli.errors import MsceError, listing
from msce_cli.geo import wrap_longitude
from msce_cli.variables import COORDINATES, Variable

FORMAT_VERSION = 1
TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}


class NewerFormatError(MsceError):
    pass


class Artefact(NamedTuple):
    file_name: str
    stage: str
    variables: Mapping[str, Variable]
    group: str | None = None


REGISTERED = Artefact("registered.nc", "register", variables.REGISTERED)
MARGINAL = Artefact("marginal.nc", "marginal", variables.MARGINAL)
LAPLACE = Artefact("laplace.nc", "transform", variables.LAPLACE)
POSTERIOR = Artefact("posterior.nc", "fit", variables.POSTERIOR, "posterior")
VALIDATION = Artefact("validation.nc", "validate", variables.VALIDATION)
SIMULATED = Artefact("simulated.nc", "simulate", variables.SIMULATED)
SWEEP = Artefact("sweep.nc", "sweep", variables.SWEEP)


@dataclass(frozen=True)
class Provenance:
    """What an artefact was made from. Two that are equal give the same numbers."""

    settings: dict[str, Any]
    seed: int | None  # None where the stage draws no random numbers
    inputs: dict[str, str]  # name -> digest

    def matches(self, attrs: Mapping[str, Any]) -> bool:
        return (
            attrs.get("msce_version") == __version__
            and recorded(attrs, "settings") == json.loads(json.dumps(self.settings))
            and recorded(attrs, "inputs") == self.inputs
            and (self.seed is None or attrs.get("seed") == self.seed)
        )


def recorded(attrs: Mapping[str, Any], name: str, default: Any = None) -> Any:
    """A JSON attribute, or the default (an empty dict) where it is absent or of another kind."""
    default = {} if default is None else default
    try:
        value = json.loads(attrs[name])
    except (KeyError, TypeError, ValueError):
        return default
    return value if isinstance(value, type(default)) else default


def build(declared: Mapping[str, Variable], values: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    """A dataset whose dimensions and CF attributes come from the declarations."""

    def described(name: str, variable: Variable, data: Any) -> xr.Variable:
        attrs = {"long_name": variable.long_name, "units": variable.units}
        attrs["standard_name"] = variables.STANDARD_NAMES.get(name)
        return xr.Variable(variable.dims, _plain(data), {key: text for key, text in attrs.items() if text})

    return xr.Dataset(
        {name: described(name, declared[name], data) for name, data in values.items()},
        {
            name: described(name, COORDINATES[name], data) if name in COORDINATES else _plain(data)
            for name, data in coords.items()
        },
    )


def _plain(data: Any) -> Any:
    array = np.asarray(data)
    # Not NumPy's fixed-width strings, which would be cut short when a user assigns a longer one.
    return array.astype(object) if array.dtype.kind == "U" else array


def site_coords(dataset: xr.Dataset, *more: str) -> dict[str, Any]:
    """The coordinates that every artefact shares, to pass on to the next."""
    names = ("quantity", "lon", "lat", *more)
    coords = {name: dataset[name].values for name in names if name in dataset.variables}
    return coords | {"location": np.arange(dataset.sizes["location"]), "lon": wrap_longitude(coords["lon"])}


def quantity_names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in dataset["quantity"].values]


def event_seconds(dataset: xr.Dataset) -> Any:
    """Since 1970, or None for a file written by hand without dates."""
    if "time" not in dataset.variables or dataset["time"].dtype.kind != "M" or np.isnat(dataset["time"].values).any():
        return None
    return dataset["time"].values.astype("datetime64[s]").astype(np.int64)


def digest(dataset: xr.Dataset) -> str:
    """SHA-256 of the numbers and names alone, so that a rerun with the same result changes nothing after it."""
    content = hashlib.sha256()
    for name in sorted(map(str, dataset.variables)):
        array = dataset[name].values
        content.update(json.dumps([name, array.shape]).encode())
        if array.dtype.kind == "M":
            array = array.astype("datetime64[s]").astype(np.int64)
        if array.dtype.kind in "biuf":
            numbers = np.ascontiguousarray(array, dtype="<f8")
            content.update(np.where(np.isnan(numbers), np.nan, numbers).tobytes())
        else:
            content.update(json.dumps([str(item) for item in array.ravel()]).encode())
    return f"sha256:{content.hexdigest()}"


def stamp(stage: str, provenance: Provenance, seed: int, histories: list[str], warnings: list[str]) -> dict[str, Any]:
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    earlier = dict.fromkeys(line for history in histories for line in history.splitlines())
    return {
        "Conventions": "CF-1.10",
        "format_version": FORMAT_VERSION,
        "msce_version": __version__,
        "stage": stage,
        "settings": json.dumps(provenance.settings, ensure_ascii=False),
        "seed": seed,
        "inputs": json.dumps(provenance.inputs, ensure_ascii=False),
        "warnings": json.dumps(warnings, ensure_ascii=False),
        "history": "\n".join([f"{now} msce {__version__} {stage}", *earlier]),
    }


def write(artefact: Artefact, folder: Path, dataset: xr.Dataset, **groups: xr.Dataset) -> Path:
    path = folder / artefact.file_name
    dataset = dataset.assign_attrs(digest=digest(dataset))
    encoding = {"time": TIME_ENCODING} if "time" in dataset.variables else {}
    with storage.replacing(path) as temporary:
        if artefact.group is None:
            dataset.to_netcdf(temporary, engine="netcdf4", encoding=encoding)
        else:
            tree = {"/": xr.Dataset(attrs=dataset.attrs), artefact.group: dataset, **groups}
            xr.DataTree.from_dict(tree).to_netcdf(temporary, engine="netcdf4")
    return path


def missing(artefact: Artefact, folder: Path) -> MsceError:
    path = folder / artefact.file_name
    return MsceError(f"{path} is missing. Run `msce {artefact.stage}` first, or point --out at its folder.")


def read(artefact: Artefact, folder: Path) -> xr.Dataset:
    """In memory, checked against the declarations, with dimensions in their declared order."""
    path = folder / artefact.file_name
    if not path.exists():
        raise missing(artefact, folder)
    remedy = f"Run `msce {artefact.stage}` again, or see docs/artefacts.md for the layout."
    dataset = load(path, artefact.group, remedy)
    for name, variable in (dict(artefact.variables) | COORDINATES).items():
        if name not in dataset.variables:
            # A posterior takes its positions from laplace.nc.
            if variable.required and not (artefact.group and name in ("lon", "lat")):
                raise MsceError(
                    f"{path} lacks the variable {name}({', '.join(variable.dims)}); "
                    f"it has {listing(dataset.variables) or 'none'}. {remedy}"
                )
        elif sorted(map(str, dataset[name].dims)) != sorted(variable.dims):
            raise MsceError(
                f"{path}: {name} has the dimensions ({listing(dataset[name].dims)}), "
                f"not ({', '.join(variable.dims)}). {remedy}"
            )
        elif variable.required and name != "quantity" and dataset[name].dtype.kind not in "iuf":
            raise MsceError(f"{path}: {name} must hold numbers, not {dataset[name].dtype}. {remedy}")
        elif dataset[name].dims != variable.dims:
            dataset[name] = dataset[name].transpose(*variable.dims)
    return _with_checked_sites(dataset, path, remedy)


def load(path: Path, group: str | None, remedy: str) -> xr.Dataset:
    """One group, unchecked but for its format version, with the file's own attributes added."""
    try:
        with xr.open_datatree(path, engine="netcdf4", decode_timedelta=False) as tree:
            refuse_newer(path, tree.attrs)
            if group is not None and group not in tree.children:
                raise MsceError(f"{path} lacks the group '{group}'. {remedy}")
            dataset = (tree if group is None else tree.children[group]).to_dataset().load()
            dataset.attrs = tree.attrs | dataset.attrs
    except (OSError, RuntimeError, ValueError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
        raise MsceError(f"{path} cannot be read as NetCDF ({cause}). {remedy}") from error
    return dataset


def refuse_newer(path: Path, attrs: Mapping[Any, Any]) -> None:
    version = attrs.get("format_version", 1)
    try:
        known = float(version) <= FORMAT_VERSION
    except (TypeError, ValueError):
        known = False
    if not known:
        raise NewerFormatError(
            f"{path} has format_version {version}, which is newer than the {FORMAT_VERSION} "
            f"that msce {__version__} reads. Upgrade msce."
        )


def _with_checked_sites(dataset: xr.Dataset, path: Path, remedy: str) -> xr.Dataset:
    if dataset["quantity"].dtype.kind == "S":
        dataset = dataset.assign_coords(quantity=np.char.decode(dataset["quantity"].values, errors="replace"))
    names = quantity_names(dataset)
    if len(set(names)) < len(names) or not names:
        raise MsceError(f"{path}: each quantity needs a name of its own, but they are {names}. {remedy}")
    if "lat" in dataset.variables and "lon" in dataset.variables:
        on_earth = (np.abs(dataset["lat"].values) <= 90) & (np.abs(dataset["lon"].values) <= 360)
        if not on_earth.all() or not on_earth.size:
            raise MsceError(f"{path}: lon and lat must be degrees, for every location. {remedy}")
    return dataset


def require_finite(artefact: Artefact, folder: Path, dataset: xr.Dataset, name: str) -> None:
    bad = np.argwhere(~np.isfinite(dataset[name].values))
    if len(bad):
        where = ", ".join(f"{dim} {index}" for dim, index in zip(dataset[name].dims, bad[0], strict=True))
        raise MsceError(
            f"{folder / artefact.file_name}: {name} has {len(bad)} missing or infinite values, the first "
            f"at {where}. Remove them, or run `msce {artefact.stage}` again."
        )


def made_from(later: xr.Dataset, artefact: Artefact, earlier: xr.Dataset) -> bool:
    """By the recorded digest. A file written by hand has none, and need only describe the same events."""
    noted = recorded(later.attrs, "inputs").get(artefact.file_name)
    if noted is not None:
        return bool(noted == digest(earlier))
    shared = [name for name in ("quantity", "lat", "time") if name in later.variables and name in earlier.variables]
    same_count = len({each.sizes["event"] for each in (later, earlier) if "event" in each.sizes}) <= 1
    return same_count and all(np.array_equal(later[name].values, earlier[name].values) for name in shared)
