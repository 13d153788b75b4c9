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
from msce_cli.base.errors import MsceError, listing
from msce_cli.config.products import FORMATS
from msce_cli.config.register_schema import Source
from msce_cli.sources.conventions.moorings import mooring
from msce_cli.sources.conventions.zones import Zone
from msce_cli.sources.formats import preamble
from msce_cli.sources.formats.columns import MISSING_TEXT, Columns, TidyColumns, name_and_units, simplified
from msce_cli.sources.formats.contents import ArrayVariable, Contents, Index, UnreadableError, Variable
from msce_cli.sources.formats.delimited import split_table
from msce_cli.sources.formats.preamble import POSITION
from msce_cli.sources.formats.row_times import RowTimes, names_time

STATION = r"(station|stn|site|buoy|platform)(name|id|code|no|number)?"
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

    return table_of_text(content, label, source, position)


def table_of_text(content: str, label: str, source: Source, position: tuple[float, float] | None) -> "Table":
    return Table(split_table(content, label, partial(names_time, source)), label, source, position)


class Column:
    dims: tuple[str, ...] = ("row",)
    chunks: tuple[int, ...] | None = None

    def __init__(self, table: "Table", place: int, name: str, attrs: Mapping[str, Any]) -> None:
        self._table, self._place, self.name, self.attrs = table, place, name, attrs
        self.shape: tuple[int, ...] = (len(table.rows),)

    def read(self, index: Index = ()) -> Array:
        return self._table.numbers(self._place)[self._table.rows[index]]


class Table(Contents):
    declares_fills = False

    def __init__(self, columns: Columns, label: str, source: Source, position: tuple[float, float] | None) -> None:
        super().__init__(label, [name_and_units(heading)[0] for heading in columns.header.headings if heading])
        self._columns, self._source, self._position = columns, source, position
        self._header, self._numbers, self._name = columns.header, dict[int, Array](), ""
        self.rows = np.arange(len(columns.lines))

    def find(self, name: str) -> Variable | None:
        place = self._place_of(name)
        return None if place is None else self._column(place)

    def variable(self, name: str) -> Variable:
        return self._column([name_and_units(heading)[0] for heading in self._header.headings].index(name))

    def _column(self, place: int) -> Column:
        name = name_and_units(self._header.headings[place])[0]
        attrs = preamble.column_attributes(self._header.preamble, name)
        if (units := self._header.units_of(place)).strip("-"):
            attrs["units"] = units
        return Column(self, place, name, attrs)

    def station_names(self, dims: tuple[str, ...]) -> list[str] | None:
        return [self._name] if self._name else None

    def by_station(self) -> Iterator["Table"]:
        """The table, or one for each station where its rows are of several."""
        chosen = np.ones(len(self.rows), dtype=bool)
        for name, value in self._source.select.items():
            if (place := self._place_of(name)) is not None:
                chosen &= self.numbers(place) == value
        if not chosen.any():
            raise MsceError(f"{self.label} has no row that fits the source's `select`. Correct it.")
        groups = self._rows_by_name(np.flatnonzero(chosen))
        lon, lat = (self._position_column(axis) for axis in POSITION)
        if self._position or lon is None or lat is None:
            if len(groups) > 1 and len(np.unique(self._seconds[chosen])) < 0.9 * chosen.sum():
                raise MsceError(
                    f"{self.label} holds several stations ({listing(groups, 6)}), and one position "
                    "for them all. Give it "
                    "lon and lat columns instead, or split it, or choose a station's number with "
                    "`select: {COLUMN: NUMBER}`."
                )
            yield self._part(np.flatnonzero(chosen), self._position, next(iter(groups)) if len(groups) == 1 else "")
            return
        for name, rows in groups.items():
            for own, position in self._rows_by_position(rows, self.numbers(lon)[rows], self.numbers(lat)[rows]):
                yield self._part(own, position, name)

    def _rows_by_name(self, rows: Array) -> dict[str, Array]:
        places = (self._header.matching(pattern) for pattern in (f"{STATION}(?<=name)", STATION, "name"))
        if (place := next((each for each in places if each is not None), None)) is None:
            return {"": rows}
        names, first, which = np.unique(
            np.char.strip(self._columns.cells(place))[rows], return_index=True, return_inverse=True
        )
        # A name that is given on a station's first row only says nothing of the rest.
        if len(names) > 1 and not names[0]:
            return {"": rows}
        return {str(names[at]): rows[which == at] for at in np.argsort(first)}

    def _rows_by_position(self, rows: Array, lon: Array, lat: Array) -> Iterator[tuple[Array, tuple[float, float]]]:
        seconds, middle = self._seconds[rows], mooring(lon, lat)
        # Two platforms can be closer than a buoy wanders, but only they share times.
        if middle is not None and (
            np.ptp(lon) + np.ptp(lat) == 0
            or len(np.unique(np.column_stack([seconds, lon, lat]), axis=0)) <= 1.5 * len(np.unique(seconds))
        ):
            yield rows, (float(middle[0]), float(middle[1]))
            return
        positions, station = np.unique(
            np.nan_to_num(lon, nan=1e9) + 1j * np.nan_to_num(lat, nan=1e9), return_inverse=True
        )
        if len(positions) > max(limits.LOCATIONS, len(lon) / 10) or len(positions) == len(lon) > 20:
            raise MsceError(f"{self.label}: its position moves with time. Change its source's format to swath.")
        for number in dict.fromkeys(station.tolist()):
            if max(positions[number].real, positions[number].imag) < 1e9:
                yield rows[station == number], (positions[number].real, positions[number].imag)
            else:
                self.warnings[f"{self.label}: rows without a position are left out."] += 1

    def _part(self, rows: Array, position: tuple[float, float] | None, name: str) -> "Table":
        part = copy(self)
        part.rows, part._position, part._name = rows, position, name
        return part

    def time(self, of: Variable | None = None) -> Variable:
        return ArrayVariable("time", ("row",), self._seconds[self.rows])

    def position(self, of: Variable | None, kind: str | None) -> tuple[Variable, Variable]:
        places = [self._position_column(axis) for axis in POSITION]
        if not self._position and places[0] is not None and places[1] is not None:
            return Column(self, places[0], "lon", {}), Column(self, places[1], "lat", {})
        lon, lat = self._position or self._commented_position(kind)
        return ArrayVariable("lon", (), np.array(lon)), ArrayVariable("lat", (), np.array(lat))

    def numbers(self, place: int) -> Array:
        if place not in self._numbers:
            values = self._plain_numbers(place)
            if values is None:
                cells = self._columns.cells(place)
                try:
                    if self._source.decimal == "comma" or "_" in "".join(cells[:1000]):
                        raise ValueError
                    values = np.array(cells, dtype=float)
                except ValueError:
                    values = self._untidy_numbers(cells, place)
                self._refuse_unclear_marks(cells, place)
            if not (np.abs(values) < min(map(abs, MISSING_NUMBERS))).all():
                values = np.where(np.isin(values, MISSING_NUMBERS) | ~(np.abs(values) < 1e19), np.nan, values)
            self._numbers[place] = values
        return self._numbers[place]

    def _plain_numbers(self, place: int) -> Array | None:
        plain = self._columns.plain(place)
        if plain is None or (isinstance(self._columns, TidyColumns) and self._source.decimal == "comma"):
            return None
        try:
            return plain.astype(float)
        except ValueError:
            return None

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
                if marked and grouped and self._columns.holds(rf"\s*-?\d+{other}\d+\s*"):
                    remedy = "Set the source's `decimal` to point or comma."
                    raise MsceError(
                        f"{self._cell(marked[0], place)} could hold a decimal or a thousands mark. {remedy}"
                    )

    def _cell(self, row: int, place: int) -> str:
        content = self._columns.cells(place)[row].strip()[:60]
        return (
            f"{self.label}, line {self._columns.lines[row]}: {content!r} in the column {self._header.headings[place]}"
        )

    def _place_of(self, name: str) -> int | None:
        header = self._header.headings
        exact = [place for place, heading in enumerate(header) if name in (heading, name_and_units(heading)[0])]
        places = exact or [place for place, key in enumerate(self._header.keys) if key and key == simplified(name)]
        if len(places) > 1 and not FORMATS[self._source.format].first_of_repeated_columns:
            raise MsceError(f"{self.label} has {len(places)} columns named {name}. Rename all but the one to read.")
        return places[0] if places else None

    def _position_column(self, axis: str) -> int | None:
        name = getattr(self._source, axis)
        place = (
            self._place_of(name)
            if name
            else self._header.matching(f"({POSITION[axis]})(deg|degrees?)?(e|n|east|north)?")
        )
        if name and place is None:
            raise self.lacks(f"column '{name}'", f"Correct the source's `{axis}` key.")
        return place

    def _commented_position(self, kind: str | None) -> tuple[float, float]:
        if found := preamble.position(preamble.statements(self._header.preamble), kind):
            return found
        if self._source.data:
            raise MsceError(
                f"{self.label} does not say where it is: it has no lon and lat columns. "
                "Add them, or give the source `position: {lon: ..., lat: ...}`."
            )
        raise MsceError(
            f"{self.label} does not say where it is: it has no lon and lat columns, and no one position above "
            "its header. List it as `files: [{path: ..., lon: ..., lat: ...}]`."
        )

    @property
    def zone(self) -> Zone | None:
        return RowTimes(self._columns, self.label, self._source, self.numbers).zone()

    @cached_property
    def _seconds(self) -> Array:
        seconds = RowTimes(self._columns, self.label, self._source, self.numbers).seconds()
        if undated := int(np.isnan(seconds).sum()):
            self.warnings[f"{self.label}: {text.counted(undated, 'row')} without a time left out."] += 1
        return seconds
