"""Tables as source files: their numbers, units, times and positions."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from msce_cli import limits, text
from msce_cli.arrays import Array
from msce_cli.config.schema import Source
from msce_cli.errors import MsceError
from msce_cli.sources import cf_time, dates
from msce_cli.sources.cells import mooring
from msce_cli.sources.contents import ArrayVariable, Contents, Index, UnreadableError, Variable
from msce_cli.sources.delimited import Columns, split_table
from msce_cli.sources.products import FORMATS

# Column names, as `_key` simplifies them.
STAMP = r"(valid|obs|observation)?(date(and)?time|timestamp|time|date)(utc|gmt)?|utc|dato|datum|tid|zeit"
DATE, CLOCK = r"(date|dato|datum)(utc|gmt)?", r"(time|tid|zeit|hour|hr)(utc|gmt)?"
CALENDAR = (
    "year|yyyy|yy|yr",
    "month|mm|mo|mon|m",
    "day|dd|dy|d",
    "hour|hh|hr|h",
    "minute|min|mm|mn|mi",
    "second|sec|ss",
)
POSITION = {"lon": "lon|long|longitude|lng", "lat": "lat|latitude"}
MISSING_TEXT = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "-nan",
    "null",
    "none",
    "nil",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "mm",
    "missing",
}
MISSING_NUMBERS = [sign * size for size in (9999, 99999, 999999, 9999.9, 9999.99, 32767) for sign in (1, -1)]
MISSING_NUMBERS += [-999, -999.9, -999.99, -32768]


def _bare(heading: str) -> tuple[str, str]:
    """A heading's name and its units: "Hs (m)" is Hs in m."""
    match = re.fullmatch(r"(.+?)\s*[(\[]([^)\]]*)[)\]]", heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", _bare(heading)[0].casefold())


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

    def names_time(heading: str) -> bool:
        if source.time:
            return _key(heading) == _key(source.time)
        return bool(re.fullmatch(f"{STAMP}|{CALENDAR[0]}", _key(heading)))

    return Table(split_table(content, label, names_time), label, source, position)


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
        super().__init__(label, [_bare(heading)[0] for heading in columns.header if heading])
        self._columns, self._source, self._position = columns, source, position
        self._keys = [_key(heading) for heading in columns.header]
        self._numbers: dict[int, Array] = {}
        self.rows = np.arange(len(columns.lines))

    def find(self, name: str) -> Variable | None:
        place = self._place_of(name)
        return None if place is None else self._column(place)

    def variable(self, name: str) -> Variable:
        return self._column([_bare(heading)[0] for heading in self._columns.header].index(name))

    def _column(self, place: int) -> Column:
        own, units = _bare(self._columns.header[place])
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
        exact = [place for place, heading in enumerate(header) if name in (heading, _bare(heading)[0])]
        places = exact or [place for place, key in enumerate(self._keys) if key and key == _key(name)]
        if len(places) > 1 and not FORMATS[self._source.format].first_of_repeated_columns:
            raise MsceError(f"{self.label} has {len(places)} columns named {name}. Rename all but the one to read.")
        return places[0] if places else None

    def _matching(self, pattern: str, start: int = 0) -> int | None:
        return next((at for at in range(start, len(self._keys)) if re.fullmatch(pattern, self._keys[at])), None)

    def _position_column(self, axis: str) -> int | None:
        name = getattr(self._source, axis)
        place = self._place_of(name) if name else self._matching(f"({POSITION[axis]})(deg|degrees?)?(e|n|east|north)?")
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
        places, texts = self._time_texts()
        heading = self._columns.header[places[-1]]
        note = _bare(heading)[1] or "".join(self._columns.units[places[-1] : places[-1] + 1])
        try:
            if " since " in note:
                return cf_time.decode(self.numbers(places[0]), note)
            seconds = dates.parse(texts, self._source.day_first, self._offset_seconds(heading, note))
        except dates.DateError as error:
            kind = MsceError if error.ambiguous else UnreadableError
            raise kind(
                f"{self.label}, line {self._columns.lines[error.row]}: {texts[error.row][:60]!r} {error}."
            ) from error
        except ValueError as error:
            raise UnreadableError(
                f"{self.label}: the column {heading} is no usable time: {error}. Correct it."
            ) from error
        if undated := int(np.isnan(seconds).sum()):
            self.warnings[f"{self.label}: {text.counted(undated, 'row')} without a time left out."] += 1
        return seconds

    def _time_texts(self) -> tuple[list[int], list[str]]:
        """From one column, from a date and a clock time, or from year, month, day and so on."""
        date, clock = self._matching(DATE), self._matching(CLOCK)
        stamp = self._place_of(self._source.time) if self._source.time else self._matching(STAMP)
        if date is not None and clock is not None and stamp in (date, clock):
            days, clocks = self._columns.cells(date), self._columns.cells(clock)
            if max(map(len, clocks[:100])) > 15 or re.match(r"\s*\d+[-/]\d+[-/]", clocks[0]):
                return [clock], clocks
            # A spreadsheet can add midnight to a date.
            days = [re.sub(r"[ T]0?0:00(:00)?$", "", day.strip()) for day in days]
            return [date, clock], [
                f"{day} {time}" if day and time.strip() else "" for day, time in zip(days, clocks, strict=True)
            ]
        places: list[int] = []
        for pattern in CALENDAR:
            if (place := self._matching(pattern, places[-1] + 1 if len(places) > 3 else 0)) is None:
                break
            places.append(place)
        if stamp is not None and not (
            len(places) >= 3 and (stamp in places or ":" in self._columns.cells(stamp)[0][:3])
        ):
            return [stamp], [
                cell if cell.strip().lower() not in MISSING_TEXT else "" for cell in self._columns.cells(stamp)
            ]
        if len(places) < 3:
            raise self.lacks("time column, nor year, month and day", "Name the column with the source's `time` key.")
        parts = np.column_stack(
            [self.numbers(place) for place in places] + [np.zeros(len(self._columns.lines))] * (6 - len(places))
        )
        clocks = self._columns.cells(stamp) if stamp is not None and stamp not in places else [""] * len(parts)
        return places, [
            ""
            if np.isnan(row).any()
            else "{:04g}-{:g}-{:g} ".format(*row[:3]) + (own or "{:g}:{:02g}:{:02.0f}".format(*row[3:]))
            for row, own in zip(parts, clocks, strict=True)
        ]

    def _offset_seconds(self, heading: str, note: str) -> float:
        if self._source.utc_offset_hours is not None:
            return 3600 * self._source.utc_offset_hours
        stated = re.search(r"(?i)(utc|gmt)\s*([+-]\s*\d[\d:]*)?", note)
        if stated:
            return dates.zone_seconds(stated[0].replace(" ", "")) or 0
        if re.search(r"(?i:local)|\b[A-Z]{1,3}[SDE]T\b", note):
            raise MsceError(f"{self.label}: the column {heading} is not in UTC. Set the source's `utc_offset_hours`.")
        return 0
