"""Building an artefact's dataset from the declarations, and what all of them hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from msce_cli.artefacts import variables
from msce_cli.artefacts.variables import AXES, COORDINATES, Variable
from msce_cli.base.arrangement import Arrangement, arrangement
from msce_cli.base.geo import wrap_longitude
from msce_cli.base.labels import Labels


def build_dataset(declared: Mapping[str, Variable], values: Mapping[str, Any], coords: Mapping[str, Any]) -> xr.Dataset:
    """A dataset whose dimensions and CF attributes come from the declarations."""

    def described(name: str, variable: Variable, data: Any) -> xr.Variable:
        attrs = {"long_name": variable.long_name, "units": variable.units}
        attrs["standard_name"] = variables.STANDARD_NAMES.get(name)
        return xr.Variable(variable.dims, _plain(data), {key: text for key, text in attrs.items() if text})

    known = COORDINATES | AXES
    return xr.Dataset(
        {name: described(name, declared[name], data) for name, data in values.items()},
        {name: described(name, known[name], data) if name in known else _plain(data) for name, data in coords.items()},
    )


def _plain(data: Any) -> Any:
    array = np.asarray(data)
    # Not NumPy's fixed-width strings, which would be cut short when a user assigns a longer one.
    return array.astype(object) if array.dtype.kind == "U" else array


def site_coords(dataset: xr.Dataset, *more: str) -> dict[str, Any]:
    """The coordinates that every artefact shares, to pass on to the next."""
    names = ("quantity", "lon", "lat", "name", *more)
    coords = {name: dataset[name].values for name in names if name in dataset.variables}
    return coords | {"location": np.arange(dataset.sizes["location"]), "lon": wrap_longitude(coords["lon"])}


def quantity_names(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in dataset["quantity"].values]


def labels_of(dataset: xr.Dataset) -> Labels:
    sites = dataset["name"].values if "name" in dataset.variables else [""] * dataset.sizes["location"]
    return Labels(quantity_names(dataset), [str(name) for name in sites], dataset["lon"].values, dataset["lat"].values)


def arrangement_of(dataset: xr.Dataset) -> Arrangement:
    return arrangement(dataset["lon"].values, dataset["lat"].values, any(labels_of(dataset).sites))


def event_seconds(dataset: xr.Dataset) -> Any:
    """Since 1970, or None for a file written by hand without dates."""
    if "time" not in dataset.variables or dataset["time"].dtype.kind != "M" or np.isnat(dataset["time"].values).any():
        return None
    return dataset["time"].values.astype("datetime64[s]").astype(np.int64)


def units_of(dataset: xr.Dataset) -> list[str]:
    return [str(units) for units in dataset["units"].values] if "units" in dataset else [""] * dataset.sizes["quantity"]
