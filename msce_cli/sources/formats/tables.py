"""Tables as source files: their numbers, units, times and positions."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from msce_cli.base import limits, text
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.products import FORMATS
from msce_cli.config.schema import Source
from msce_cli.sources.conventions.moorings import mooring
from msce_cli.sources.formats.contents import ArrayVariable, Contents, Index, UnreadableError, Variable
from msce_cli.sources.formats.delimited import MISSING_TEXT, Columns, name_and_units, simplified, split_table
from msce_cli.sources.formats.row_times import RowTimes, names_time

POSITION = {"lon": "lon|long|longitude|lng", "lat": "lat|latitude"}
MISSING_NUMBERS = [sign * size for size in (9999, 99999, 999999, 9999.9, 9999.99, 32767) for sign in (1, -1)]
MISSING_NUMBERS += [-999, -999.9, -999.99, -32768]


def read_table(path: Path, label: str, source: Source, position: tuple[float, float] | None) -> "Table":
    with path.open("rb") as file:
        head = file.read(4096)
        try:
            # So that a huge binary file is refused without being read.
            if b"\0" * 4 in head:
                raise UnicodeError
            content = text.decode(head + file.read())
        except UnicodeError as error:
            raise UnreadableError(f"{label} is neither NetCDF nor text. Download it again, or convert it.") from error

    return Table(split_table(content, label, partial(names_time, source)), label, source, position)


class Column:
    dims: tuple[str, ...] = ("row",)
    chunks: tuple[int, ...] | None = None

    def __init__(self, table: "Table", place: int, name: str, units: str) -> None:
        self._table, self._place, self.name = table, place, name
        self.shape: tuple[int, ...] = (len(table.rows),)
        self.attrs: Mapping[str, Any] = {"units": units} if units.strip("-") else {}

    def read(self, index: Index = ()) -> Array:
        return self._table.numbers(self._place)[self._table.rows][index]


class Table(Contents):
    def __init__(self, columns: Columns, label: str, source: Source, position: tuple[float, float] | None) -> None:
        super().__init__(label, [name_and_units(heading)[0] for heading in columns.header if heading])
        self._columns, self._source, self._position = columns, source, position
        self._numbers: dict[int, Array] = {}
        self.rows = np.arange(len(columns.lines))

    def find(self, name: str) -> Variable | None:
        place = self._place_of(name)
        return None if place is None else self._column(place)

    def variable(self, name: str) -> Variable:
        return self._column([name_and_units(heading)[0] for heading in self._columns.header].index(name))

    def _column(self, place: int) -> Column:
        own, units = name_and_units(self._columns.header[place])
        # ERA5 point tables describe each column in a comment: name, standard name, long name, units.
        described = (line.split(",") for line in self._columns.preamble)
        notes = (cells[3].strip() for cells in described if len(cells) > 3 and cells[0].lower() == f"#{own.lower()}")
        return Column(self, place, own, units or "".join(self._columns.units[place : place + 1]) or next(notes, ""))

    def by_station(self) -> Iterator["Table"]:
        """The table, or one for each position where its rows are of several stations."""
        places = [self._position_column(axis) for axis in POSITION]
        if self._position or places[0] is None or places[1] is None:
            yield self
            return
        lon, lat = self.numbers(places[0]), self.numbers(places[1])
        seconds, middle = self._seconds, mooring(lon, lat)
        # Two platforms can be closer than a buoy wanders, but only they share times.
        sharing = len(np.unique(np.column_stack([seconds, lon, lat]), axis=0)) > 1.5 * len(np.unique(seconds))
        if middle is None or sharing:
            positions, station = np.unique(
                np.nan_to_num(np.column_stack([lon, lat]), nan=np.inf), axis=0, return_inverse=True
            )
        else:
            positions, station = np.array([middle]), np.zeros(len(lon), dtype=int)
        if len(positions) > max(limits.LOCATIONS, len(lon) / 10) or len(positions) == len(lon) > 20:
            raise MsceError(f"{self.label}: its position moves with time. Change its source's format to swath.")
        for number in dict.fromkeys(station.ravel().tolist()):
            part = copy(self)
            part.rows, part._position, part._seconds = (
                np.flatnonzero(station == number),
                tuple(positions[number]),
                seconds,
            )
            yield part

    def time(self) -> Variable:
        return ArrayVariable("time", ("row",), self._seconds[self.rows])

    def position(self, of: Variable | None, kind: str | None) -> tuple[Variable, Variable]:
        places = [self._position_column(axis) for axis in POSITION]
        if not self._position and places[0] is not None and places[1] is not None:
            return Column(self, places[0], "lon", ""), Column(self, places[1], "lat", "")
        lon, lat = self._position or self._commented_position(kind)
        return ArrayVariable("lon", (), np.array(lon)), ArrayVariable("lat", (), np.array(lat))

    def numbers(self, place: int) -> Array:
        if place not in self._numbers:
            cells = self._columns.cells(place)
            try:
                if self._source.decimal == "comma" or "_" in "".join(cells[:1000]):
                    raise ValueError
                values = np.array(cells, dtype=float)
            except ValueError:
                values = self._untidy_numbers(cells, place)
            self._refuse_unclear_marks(cells, place)
            self._numbers[place] = np.where(np.isin(values, MISSING_NUMBERS) | ~(np.abs(values) < 1e19), np.nan, values)
        return self._numbers[place]

    def _untidy_numbers(self, cells: list[str], place: int) -> Array:
        comma = self._source.decimal == "comma" or (self._source.decimal is None and any("," in cell for cell in cells))
        mark, grouping = (",", ".") if comma else (".", ",")
        number = re.compile(
            rf"[+-]?((\d+|[1-9]\d{{0,2}}([{grouping} ']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
        )
        known = dict.fromkeys(MISSING_TEXT, np.nan)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            if (tidy := cell.strip().lstrip("'").lower().replace("−", "-")) not in known:
                if not number.fullmatch(tidy):
                    remedy = "Correct or empty the cell, or set the source's `decimal` to point or comma."
                    raise UnreadableError(f"{self._cell(row, place)} is not a number with a decimal {mark!r}. {remedy}")
                known[tidy] = float(re.sub(f"[{grouping} ']", "", tidy).replace(mark, "."))
            values[row] = known[tidy]
        return values

    def _refuse_unclear_marks(self, cells: list[str], place: int) -> None:
        """1.234 among decimal commas, or 1,234 among decimal points, may be over a thousand."""
        if self._source.decimal is None:
            for mark, other in (",", r"\."), (r"\.", ","):
                marked = [row for row, cell in enumerate(cells[:5000]) if mark[-1] in cell]
                grouped = all(re.fullmatch(rf"\s*-?[1-9]\d{{0,2}}({mark}\d{{3}})+\s*", cells[row]) for row in marked)
                if marked and grouped and self._columns.holds(rf"(^|\0)\s*-?\d+{other}\d+\s*(\0|$)"):
                    remedy = "Set the source's `decimal` to point or comma."
                    raise MsceError(
                        f"{self._cell(marked[0], place)} could hold a decimal or a thousands mark. {remedy}"
                    )

    def _cell(self, row: int, place: int) -> str:
        content = self._columns.cells(place)[row].strip()[:60]
        return f"{self.label}, line {self._columns.lines[row]}: {content!r} in the column {self._columns.header[place]}"

    def _place_of(self, name: str) -> int | None:
        header = self._columns.header
        exact = [place for place, heading in enumerate(header) if name in (heading, name_and_units(heading)[0])]
        places = exact or [place for place, key in enumerate(self._columns.keys) if key and key == simplified(name)]
        if len(places) > 1 and not FORMATS[self._source.format].first_of_repeated_columns:
            raise MsceError(f"{self.label} has {len(places)} columns named {name}. Rename all but the one to read.")
        return places[0] if places else None

    def _position_column(self, axis: str) -> int | None:
        name = getattr(self._source, axis)
        place = (
            self._place_of(name)
            if name
            else self._columns.matching(f"({POSITION[axis]})(deg|degrees?)?(e|n|east|north)?")
        )
        if name and place is None:
            raise self.lacks(f"column '{name}'", f"Correct the source's `{axis}` key.")
        return place

    def _commented_position(self, kind: str | None) -> tuple[float, float]:
        """A combined file can give one position for its winds and another for its waves."""
        found: dict[str, list[tuple[float, str]]] = {"lon": [], "lat": []}
        for line in self._columns.preamble:
            for axis, names in POSITION.items():
                pattern = rf"\b(?:{names})\b[\s:=,;\"]*([+-]?\d+(?:[.,]\d+)?)\s*°?\s*([nsew]\b(?!\s*[:=]))?"
                for number, side in re.findall(pattern, line.lower().replace("−", "-").replace("_", " ")):
                    degrees = float(number.replace(",", "."))
                    found[axis].append((-abs(degrees) if side in ("s", "w") else degrees, line.lower()))
        lon, lat = (
            [value for value, line in each if kind and kind in line] or [value for value, _ in each]
            for each in found.values()
        )
        if not lon or len(lon) != len(lat) or np.ptp(lon) + np.ptp(lat) > 0.1 or abs(lat[0]) > 90 or abs(lon[0]) > 360:
            raise MsceError(
                f"{self.label} does not say where it is: it has no lon and lat columns, and no one position above "
                "its header. List it as `files: [{path: ..., lon: ..., lat: ...}]`."
            )
        return lon[0], lat[0]

    @cached_property
    def _seconds(self) -> Array:
        seconds = RowTimes(self._columns, self.label, self._source, self.numbers).seconds()
        if undated := int(np.isnan(seconds).sum()):
            self.warnings[f"{self.label}: {text.counted(undated, 'row')} without a time left out."] += 1
        return seconds
