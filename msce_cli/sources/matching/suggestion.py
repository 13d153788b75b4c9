"""What a source file is, and the config that reads it."""

import re
from collections import Counter
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.products import FORMATS, look_up
from msce_cli.config.register_schema import Quantity, Source
from msce_cli.sources.conventions.flags import is_flag
from msce_cli.sources.conventions.missing_codes import USUAL_KINDS
from msce_cli.sources.conventions.moorings import mooring
from msce_cli.sources.formats.cf_contents import POSITION_NAMES, CfContents
from msce_cli.sources.formats.contents import Contents, Variable
from msce_cli.sources.formats.files import SourceFile, open_contents
from msce_cli.sources.formats.layers import read_along
from msce_cli.sources.formats.layouts import as_series
from msce_cli.sources.formats.tables import Table
from msce_cli.sources.matching.bindings import Field
from msce_cli.sources.matching.cleaning import Cleaner

MOST_PARTS = 20
# More points than this are the nodes of a mesh.
MOST_STATIONS = 2000
MOST_QUANTITIES = 6
LIKELY_VALUES = r"(?i).*(wave.?height|significant|wind.?speed|hm0|\bphs\d|wind gust).*"
UNLIKELY_VALUES = r"(?i).*(direction|period|hourly division|std|error|count|num_obs).*"
COORDINATES = r"(?i)(valid_)?(date.?)?time.*|date|step|depth|.*(_id|index|bnds|bounds|size)|stn|y+|mm|dd|hh|yyyymmdd"


@dataclass
class Part:
    """One of the things in a file, such as a sheet or a member of an archive."""

    label: str
    variables: list[Variable]
    product: str | None
    geometry: str = "stations"
    times: Array | str = ""  # or why they are unknown, as for the next
    positions: tuple[Array, Array] | str = ""
    stations: list[str] = field(default_factory=list)


class Suggestion:
    def __init__(self, path: Path) -> None:
        self.parts: list[Part] = []
        self.source: dict[str, Any] = {"format": "", "files": str(path)}
        self.quantities: dict[str, dict[str, Any]] = {}
        self.point: tuple[float, float] | None = None
        self.remarks: dict[str, None] = {}
        # Read as a swath, a file of several stations stays whole; and with a zone given, its times can be read.
        lenient = Source.model_validate({"format": "swath", "files": str(path), "utc_offset_hours": 0})
        with closing(open_contents(SourceFile(str(path)), lenient)) as opened:
            for contents in islice(opened, MOST_PARTS):
                self._add(contents, path)
        if not self.source["format"]:
            self.source["format"] = self.parts[0].geometry

    @property
    def config(self) -> dict[str, Any]:
        sections: dict[str, Any] = {"sources": {"data": self.source}, "quantities": self.quantities}
        if self.point:
            sections["transect"] = {"points": [{"lon": round(self.point[0], 3), "lat": round(self.point[1], 3)}]}
        if FORMATS[self.source["format"]].geometry != "swath" and self.source["format"] != "msce-mat":
            times = next((part.times for part in self.parts if not isinstance(part.times, str)), np.empty(0))
            # Sea states last an hour or more, and a sensor's own steps are often shorter.
            hours = max(1, round(np.median(np.diff(times)) / 3600)) if len(times) > 1 else 1
            sections["register"] = {"sampling": "regular", "step_hours": hours}
            if not self.point and any(len(part.stations) > 1 for part in self.parts):
                # Stations seldom all work at once.
                sections["register"]["incomplete"] = "keep"
        return sections

    def _add(self, whole: Contents, path: Path) -> None:
        part = Part(whole.label, [whole.variable(name) for name in dict.fromkeys(whole.names)], _recognise(whole.names))
        views: list[Contents] = (
            list(islice(as_series(whole), MOST_STATIONS + 1)) if isinstance(whole, CfContents) else []
        )
        contents = views[0] if views else whole
        found = self._of_product(contents, part.product) or _by_their_names(contents)
        likely, known = bool(found), any(self.quantities)
        found = found or _any_series(contents)
        lead = next((binding.lead for each in found.values() if (binding := self._bind(contents, each, part))), None)
        offset = self._note_zone(contents) if isinstance(contents, Table) else 0
        try:
            times = np.concatenate(
                [each.time(each.find(lead.name) if lead else None).read().ravel() for each in views or [whole]]
            )
            part.times = np.unique(times[np.isfinite(times)]) - offset
        except MsceError as error:
            part.times = str(error)
        try:
            self._locate(contents, lead, part)
            if len(views) > 1:
                lon, lat = np.transpose([[axis.read() for axis in each.position(None, None)] for each in views])
                part.positions, part.stations = (
                    (lon, lat),
                    [name for each in views for name in each.station_names(()) or ()],
                )
        except MsceError as error:
            part.positions = str(error)
            self.source["files"] = [{"path": str(path), "lon": None, "lat": None}]
            self.remarks["Fill in lon and lat."] = None
        self.parts.append(part)
        if likely or not known:
            self.source["format"] = self.source["format"] or part.product or ""
            for name, quantity in found.items():
                if (
                    len(self.quantities) < MOST_QUANTITIES
                    and name not in self.quantities
                    and self._settle(contents, quantity, part)
                ):
                    self.quantities[name] = quantity

    def _of_product(self, contents: Contents, product: str | None) -> dict[str, dict[str, Any]]:
        present = set(map(str.casefold, contents.names))
        return {
            name: {"source": "data", "field": name}
            for name, readings in (FORMATS[product].fields if product else {}).items()
            if any((reading.value or reading.u or "").casefold() in present for reading in readings)
        }

    def _bind(self, contents: Contents, quantity: dict[str, Any], part: Part) -> Any:
        """With whatever only the user can say taken for granted. None where `register` would refuse it."""
        given = self.source | {"format": part.product or "grid", "files": "."}
        with suppress(MsceError):
            settled = Quantity.model_validate(quantity | {"convention": "from"})
            return Field.of("", settled, Source.model_validate(given)).bind(contents)
        return None

    def _settle(self, contents: Contents, quantity: dict[str, Any], part: Part) -> bool:
        """Adds the keys that the quantity needs, and says whether it can be read."""
        if (binding := self._bind(contents, quantity, part)) is None or isinstance(part.times, str):
            return binding is not None
        dims = contents.time(binding.lead).dims
        with suppress(MsceError):
            dims += sum((each.dims for each in contents.position(binding.lead, binding.kind)), ())
        dims = tuple(dict.fromkeys(dims))
        try:
            binding.layers(dims)
        except MsceError:
            if self.quantities:
                return False
            for dim in (dim for dim in binding.lead.dims if dim not in dims):
                levels = contents.find(dim)
                self.source.setdefault("select", {})[dim] = float(levels.read().flat[0]) if levels else 0
            self.remarks["The values have several levels. Check `select`."] = None
        if not binding.units:
            self.remarks[f"{binding.lead.name} states no units. Add `units`, such as m, m/s or knots."] = None
        direction = binding.variables.get("direction")
        if (
            direction
            and not look_up(FORMATS[part.product or "grid"].conventions, direction.name)
            and "_direction" not in str(direction.attrs.get("standard_name"))
        ):
            quantity["convention"] = None
            self.remarks[f"Fill in the convention of {direction.name}: from or to."] = None
        elif "value" in quantity and not direction:
            self.remarks["For bins by direction, add `direction: NAME` and `convention: from` or `to`."] = None
        if (
            not self.point
            and not isinstance(part.positions, str)
            and (part.geometry != "stations" or len(part.stations) > MOST_STATIONS)
        ):
            self.point = _valid_point(contents, self._bind(contents, quantity, part), dims)
            self.remarks["The point is an example. Put your own in its place."] = None
        return True

    def _note_zone(self, table: Table) -> float:
        """Its seconds east of UTC, as far as they are known."""
        with suppress(MsceError):
            if (zone := table.zone) is None:
                self.remarks["Times that state no zone are read as UTC. If they are not, add `utc_offset_hours`."] = (
                    None
                )
            elif zone.seconds is None:
                self.source["utc_offset_hours"] = zone.likely_hours
                self.remarks[f"Check utc_offset_hours: the file says {zone.words.strip()[:80]!r}."] = None
                return 3600 * (zone.likely_hours or 0)
            else:
                return zone.seconds
        return 0

    def _locate(self, contents: Contents, lead: Variable | None, part: Part) -> None:
        lon, lat = contents.position(lead, None)
        part.positions = east, north = lon.read(), lat.read()
        time_dims = () if isinstance(part.times, str) else contents.time(lead).dims
        if isinstance(contents, Table):
            with suppress(MsceError):
                stations = list(contents.by_station())
                if len(stations) <= max(1, len(contents.rows) / 2):
                    part.stations = [name for each in stations for name in each.station_names(()) or ()]
                    return
            part.geometry = "swath" if lat.dims else "stations"
        elif set(lat.dims) & set(time_dims) and (
            lat.dims[:1] != time_dims or len(north) < 2 or mooring(east, north) is None
        ):
            part.geometry = "swath"
        elif len(dims := tuple(set(lon.dims + lat.dims) - set(time_dims))) > 1 or (east.size > MOST_STATIONS and dims):
            part.geometry = "grid"
        else:
            part.stations = contents.station_names(dims) or []


def _recognise(names: list[str]) -> str | None:
    for name, product in FORMATS.items():
        for signature in product.signatures:
            if all(any(re.fullmatch(pattern, own) for own in names) for pattern in signature):
                return name
    return None


def _by_their_names(contents: Contents) -> dict[str, dict[str, Any]]:
    """The winds and waves."""
    quantities: dict[str, dict[str, Any]] = {}
    variables = [contents.variable(name) for name in dict.fromkeys(contents.names)]
    for variable in (each for each in variables if each.dims and not is_flag(each.name, each.attrs)):
        name, standard_name = variable.name, str(variable.attrs.get("standard_name", ""))
        clues = f"{name} {standard_name} {variable.attrs.get('long_name', '')}"
        partner = re.sub(
            r"^[uxUX]|^eastward",
            lambda match: {"u": "v", "x": "y", "U": "V", "X": "Y"}.get(match[0], "northward"),
            name,
        )
        if partner != name and partner in contents.names and len(variable.dims) > 1:
            quantities["wind" if "wind" in clues else name] = {"source": "data", "u": name, "v": partner}
        elif look_up(USUAL_KINDS, name) or (
            re.fullmatch(LIKELY_VALUES, clues) and not re.fullmatch(UNLIKELY_VALUES, clues)
        ):
            quantities[name] = {"source": "data", "value": name}
            stem = {"wind_speed": "wind", "sea_surface_wave_significant_height": "sea_surface_wave"}.get(standard_name)
            for other in variables:
                if (
                    re.fullmatch(f"{stem}_(from|to)_direction", str(other.attrs.get("standard_name")))
                    and other.dims == variable.dims
                ):
                    quantities[name].setdefault("direction", other.name)
    return quantities


def _any_series(contents: Contents) -> dict[str, dict[str, Any]]:
    """Of a file without winds or waves, the first variable that looks like a measurement."""
    positions = [name for names in POSITION_NAMES.values() for name in names]
    variables = [
        each
        for each in map(contents.variable, dict.fromkeys(contents.names))
        if not (
            re.fullmatch(COORDINATES, each.name) or each.name.lower() in positions or is_flag(each.name, each.attrs)
        )
        and each.dims not in ((), (each.name,))
    ]
    for variable in sorted(variables, key=lambda each: ("units" not in each.attrs, -len(each.dims))):
        with suppress(MsceError, RuntimeError):
            variable.read((slice(0, 1),) * len(variable.dims))
            if set(contents.time(variable).dims) <= set(variable.dims):
                return {variable.name: {"source": "data", "value": variable.name}}
    return {}


def _valid_point(contents: Contents, binding: Any, dims: tuple[str, ...]) -> tuple[float, float] | None:
    """Where the quantity has a value: on a grid at its first time, and otherwise about half way along."""
    lon, lat = contents.position(binding.lead, binding.kind)
    part = {dim: slice(0, 1) for dim in dims if dim not in lon.dims + lat.dims}
    raw = {key: layered.read(part) for key, layered in binding.layers(dims).items()}
    east, north, *arrays = np.broadcast_arrays(
        *(read_along(each, dims, part, {}) for each in (lon, lat)), *raw.values()
    )
    placed = np.isfinite(east + north)
    valid = Cleaner(binding).clean(dict(zip(raw, arrays, strict=True)), Counter())[1] & placed
    places = np.flatnonzero(valid if valid.any() else placed)
    return (
        (float(east.flat[places[len(places) // 2]]), float(north.flat[places[len(places) // 2]]))
        if len(places)
        else None
    )
