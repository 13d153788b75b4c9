"""`msce inspect` on a source file: what it is, what it covers, and config lines that read it."""

import re
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from msce_cli.base import geo
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError, listing
from msce_cli.config.products import FORMATS, look_up
from msce_cli.config.schema import Quantity, Source
from msce_cli.sources.formats.contents import Contents, Variable
from msce_cli.sources.formats.files import DAMAGE, SourceFile, damaged, open_contents
from msce_cli.sources.matching.bindings import Field
from msce_cli.sources.matching.sampling import describe_period

MOST_PARTS = 20
LIKELY_VALUES = r"(?i).*(wave.?height|significant|wind.?speed|hm0|\bhs\b|\bswh\b|\bphs\d|\bwspd\b|\bwvht\b).*"


def describe_source(path: Path) -> str:
    # Read as a swath, a table of several stations stays whole.
    lenient = Source.model_validate({"format": "swath", "files": str(path)})
    try:
        with closing(open_contents(SourceFile(str(path)), lenient)) as opened:
            return "\n\n".join(_describe(contents, path) for contents in islice(opened, MOST_PARTS))
    except DAMAGE as error:
        raise damaged(str(path), error) from error


def _describe(contents: Contents, path: Path) -> str:
    product = _recognise(contents.names)
    variables = _variables(contents)
    lead = max(variables, key=lambda each: len(each.dims), default=None)
    source: dict[str, Any] = {"files": str(path)}
    remarks: list[str] = []
    time_dims: tuple[str, ...] = ()
    geometry = "stations"
    try:
        time = contents.time()
        times = time.read().ravel()
        time_dims, times = time.dims, np.unique(times[np.isfinite(times)])
        period = f"{describe_period(times)} UTC, {len(times)} distinct times"
    except MsceError as error:
        period = f"unknown. {error}"
    try:
        lon, lat = contents.position(lead, None)
        region = _region(lon.read(), lat.read())
        if set(lat.dims) & set(time_dims) and np.unique(lat.read()).size > max(1, np.prod(lat.shape) / 200):
            geometry = "swath"
        elif len(set(lon.dims + lat.dims) - set(time_dims)) > 1:
            geometry = "grid"
    except MsceError as error:
        region = f"unknown. {error}"
        source["files"] = [{"path": str(path), "lon": None, "lat": None}]
        remarks.append("# Fill in lon and lat.")
    source = {"format": product or geometry} | source
    quantities = _quantities(contents, variables, product, remarks)
    lines = [contents.label, f"  product: {product or 'not recognised'}", f"  geometry: {geometry}"]
    lines += [f"  region: {region}", f"  period: {period}", "  variables:"]
    lines += [f"    {_line(variable)}" for variable in variables]
    lines += ["", "To read it, paste this into a config; the path is relative to the config:", ""]
    lines += ["sources:", f"  data: {_flow(source)}", "quantities:"]
    return "\n".join(lines + [f"  {_flow({name: each})[1:-1]}" for name, each in quantities.items()] + remarks)


def _recognise(names: list[str]) -> str | None:
    for name, product in FORMATS.items():
        for signature in product.signatures:
            if all(any(re.fullmatch(pattern, own) for own in names) for pattern in signature):
                return name
    return None


def _variables(contents: Contents) -> list[Variable]:
    return [contents.variable(name) for name in dict.fromkeys(contents.names)]


def _line(variable: Variable) -> str:
    sizes = ", ".join(f"{dim} {size}" for dim, size in zip(variable.dims, variable.shape, strict=True))
    notes = [str(variable.attrs[key]) for key in ("units", "standard_name") if key in variable.attrs]
    return f"{variable.name}({sizes}) {listing(notes)}".rstrip()


def _region(lon: Array, lat: Array) -> str:
    lon, lat = np.unique(geo.wrap_longitude(lon[np.isfinite(lon)])), lat[np.isfinite(lat)]
    if not lon.size or not lat.size:
        return "no valid position"
    # The region lies opposite the widest gap, which for one across 180° is not at the ends.
    gaps = np.diff(lon, append=lon[0] + 360)
    widest = len(lon) - 1 if gaps[-1] >= gaps.max() - 1 else gaps.argmax()
    ends = {"lon": (lon[(widest + 1) % len(lon)], lon[widest]), "lat": (lat.min(), lat.max())}
    return ", ".join(
        f"{axis} " + " to ".join(dict.fromkeys(f"{end:.2f}" for end in both)) for axis, both in ends.items()
    )


def _quantities(
    contents: Contents, variables: list[Variable], product: str | None, remarks: list[str]
) -> dict[str, Any]:
    quantities: dict[str, Any] = {}
    if product:
        source = Source.model_validate({"format": product, "files": "."})
        for name in FORMATS[product].fields:
            quantity = {"source": "data", "field": name}
            for reading in Field.of(name, Quantity.model_validate(quantity), source).readings:
                if (reading.value or reading.u or "").casefold() in map(str.casefold, contents.names):
                    quantities[name] = quantity
                    if reading.direction in contents.names and not look_up(
                        FORMATS[product].conventions, reading.direction or ""
                    ):
                        remarks.append(
                            f"# Unless the file states it, add the convention of {reading.direction}: from or to."
                        )
                    break
    if quantities:
        return quantities
    for variable in variables:
        clues = f"{variable.name} {variable.attrs.get('standard_name', '')}"
        partner = re.sub(
            r"^u|^x|^eastward", lambda match: {"u": "v", "x": "y"}.get(match[0], "northward"), variable.name
        )
        if partner != variable.name and partner in contents.names and len(variable.dims) > 1:
            quantities["wind" if "wind" in clues else variable.name] = {
                "source": "data",
                "u": variable.name,
                "v": partner,
            }
        elif re.fullmatch(LIKELY_VALUES, clues):
            quantities[variable.name] = {"source": "data", "value": variable.name}
    if not quantities and variables:
        widest = max(reversed(variables), key=lambda each: len(each.dims))
        quantities[widest.name] = {"source": "data", "value": widest.name}
    if any("value" in each for each in quantities.values()):
        remarks.append("# For bins by direction, add `direction: NAME` and `convention: from` or `to`.")
    return quantities


def _flow(mapping: dict[str, Any]) -> str:
    return yaml.safe_dump(mapping, default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True).strip()
