"""From the numbers in a NetCDF variable to physical values, with NaN for all that is missing.

The libraries' own decoding either ignores valid ranges or applies them in the wrong units.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from netCDF4 import default_fillvals

from msce_cli.base.arrays import Array

FILL_ATTRIBUTES = ("_FillValue", "missing_value", "fill_value")
# No measurement is this large. It catches unwritten cells (9.97e36) and fills such as 1e20.
LARGEST_VALUE = 1e19
# Whole bounds up to here may be degrees or m/s. Packing would not settle for so few steps.
LARGEST_PHYSICAL_BOUND = 720


def unpack(raw: Array, attrs: Mapping[str, Any]) -> Array:
    missing = np.zeros(raw.shape, dtype=bool)
    fills = {fill for name in FILL_ATTRIBUTES for fill in numbers(attrs.get(name)).tolist()}
    if "_FillValue" not in attrs and raw.dtype.kind in "iu" and raw.dtype.itemsize > 1:
        fills.add(default_fillvals[raw.dtype.str[1:]])
    for fill in fills:
        # A Python float compares in the array's own precision, as a fill of 300.6 needs.
        if raw.dtype.kind != "f" or abs(fill) < LARGEST_VALUE:
            missing |= raw == fill
    if raw.dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true":
        raw = raw.astype(raw.dtype.str.replace("i", "u"))

    scale, offset = _decimal(attrs.get("scale_factor"), 1.0), _decimal(attrs.get("add_offset"), 0.0)
    values = raw.astype(float)
    if (scale, offset) != (1, 0):
        values *= scale
        values += offset
    bounds = _valid_range(attrs)
    if np.isfinite(bounds).any():
        if raw.dtype.kind == "f":
            judged, slack = (
                (raw if scale != 1 and _largest(bounds) > LARGEST_PHYSICAL_BOUND else values),
                1e-6,
            )
            slack *= min(_largest(bounds), 1e4)
        elif _in_packed_units(bounds, attrs, raw.dtype, scale, offset):
            judged, slack = raw, 0
        else:
            judged, slack = values, abs(scale) / 2
        missing |= (judged < bounds[0] - slack) | (judged > bounds[1] + slack)
    if raw.dtype.kind == "f":
        missing |= np.abs(values) >= LARGEST_VALUE
    values[missing] = np.nan
    return values


def numbers(attribute: Any) -> Array:
    """An attribute's numbers, also where they were written as text."""
    values = np.atleast_1d(attribute)
    if values.dtype.kind in "iuf":
        return values
    try:
        return np.array(str(attribute).replace(",", " ").split(), dtype=float)
    except ValueError:
        return np.empty(0)


def _decimal(attribute: Any, default: float) -> float:
    """Through its shortest decimal, so that a float32 0.01 scales by 0.01 and not 0.0099999998."""
    values = numbers(attribute)
    return float(str(values[0])) if len(values) else default


def _valid_range(attrs: Mapping[str, Any]) -> Array:
    both = numbers(attrs.get("valid_range"))
    if len(both) == 2:
        return np.sort(both.astype(float))
    return np.array([_decimal(attrs.get("valid_min"), -np.inf), _decimal(attrs.get("valid_max"), np.inf)])


def _largest(bounds: Array) -> float:
    return float(np.abs(bounds[np.isfinite(bounds)]).max())


def _in_packed_units(bounds: Array, attrs: Mapping[str, Any], dtype: Any, scale: float, offset: float) -> bool:
    """CF says that they are, but files in use give them either way."""
    given = bounds[np.isfinite(bounds)]
    kind = np.iinfo(dtype)
    if (given % 1).any() or given.min() < kind.min or given.max() > kind.max:
        return False
    names = [name for name in ("valid_range", "valid_min", "valid_max") if name in attrs]
    typed_as_packed = all(np.asarray(attrs[name]).dtype.kind in "iu" for name in names)
    if not typed_as_packed:
        low, high = sorted([kind.min * scale + offset, kind.max * scale + offset])
        attainable = (given > low) & (given < high)
        return not attainable.all() and _largest(bounds) > LARGEST_PHYSICAL_BOUND
    if _largest(bounds) > LARGEST_PHYSICAL_BOUND or abs(scale) >= 1:
        return True
    # Read as packed, a small bound must still leave room for a real wind or wave.
    return _largest(bounds) * abs(scale) >= 10 and _largest(bounds) not in (180, 360)
