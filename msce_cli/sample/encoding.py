"""What the examples' synthetic files have in common."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from msce_cli.base import geo
from msce_cli.base.arrays import Array

SEED = 2022
FIRST_YEAR = 2015
ABOUT = {"Conventions": "CF-1.10", "source": "Synthetic data made by msce. They describe no real sea."}

# Each file's name within the data folder, and its content.
Files = Iterator[tuple[str, xr.Dataset | str]]


def days_of(year: int) -> Array:
    """Counted from the start of the first year."""
    first, last = (np.datetime64(f"{each}-01-01") - np.datetime64(f"{FIRST_YEAR}-01-01") for each in (year, year + 1))
    return np.arange(first.astype(int), last.astype(int))


def packed(dims: str, values: Array, step: float, units: str, standard_name: str) -> xr.Variable:
    dtype = "int16" if np.nanmax(np.abs(values)) / step < 32000 else "int32"
    encoding = {"dtype": dtype, "scale_factor": step, "_FillValue": np.iinfo(dtype).min, "zlib": True, "shuffle": True}
    return xr.Variable(dims.split(), values, {"units": units, "standard_name": standard_name}, encoding)


def time_axis(dim: str, hours: Array) -> xr.Variable:
    attrs = {"units": f"seconds since {FIRST_YEAR}-01-01", "standard_name": "time"}
    return xr.Variable(dim, np.round(3600 * hours).astype(np.int32), attrs, {"zlib": True, "shuffle": True})


def heading(vectors: Array) -> Array:
    return geo.wrap_direction(np.round(90 - np.degrees(np.angle(vectors))))
