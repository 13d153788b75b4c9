"""Which columns of a table hold its times, and in which zone."""

import re
from collections.abc import Callable

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError, listing
from msce_cli.config.register_schema import Source
from msce_cli.sources.conventions import cf_time, dates, zones
from msce_cli.sources.formats import preamble
from msce_cli.sources.formats.columns import MISSING_TEXT, Columns, simplified
from msce_cli.sources.formats.contents import UnreadableError

# Column names, as `simplified` gives them.
STAMP = (
    r"(valid|obs|observation|local)?(date(and)?time|timestamp|time|date)(utc|gmt|local|(a[ecw]|nz)[sd]t)?"
    r"|utc|dato|datum|tid|zeit|yyyymmdd(hh(mm(ss)?)?)?"
)
DATE, CLOCK = r"(date|dato|datum|yyyymmdd)(utc|gmt)?", r"(time|tid|zeit|hour|hr|hh|hhmm)(utc|gmt)?"
CALENDAR = (
    "year|yyyy|yy|yr",
    "month|mm|mo|mon|m",
    "day|dd|dy|d",
    "hour|hh|hr|h",
    "minute|min|mm|mn|mi",
    "second|sec|ss",
)


def names_time(source: Source, heading: str) -> bool:
    if source.time:
        return simplified(heading) == simplified(source.time)
    return bool(re.fullmatch(f"{STAMP}|{CALENDAR[0]}", simplified(heading)))


class RowTimes:
    """From one column, from a date and a clock time, or from year, month, day and so on."""

    def __init__(self, columns: Columns, label: str, source: Source, numbers: Callable[[int], Array]) -> None:
        self._columns, self._header, self._label = columns, columns.header, label
        self._source, self._numbers = source, numbers
        # The columns of a date and its clock; or those from the year on, and perhaps a clock beside them.
        self._stamp: list[int] = []
        self._calendar: list[int] = []
        self._find_columns()

    def seconds(self) -> Array:
        """NaN for a row without a time."""
        places = self._calendar + self._stamp
        try:
            if " since " in (note := self._header.units_of(places[-1])):
                return cf_time.decode(self._numbers(places[0]), note)
            return self._from_calendar() if self._calendar else self._from_stamps()
        except dates.DateError as error:
            kind = MsceError if error.ambiguous else UnreadableError
            text = " ".join(self._columns.cells(place)[error.row].strip() for place in places)
            raise kind(f"{self._label}, line {self._columns.lines[error.row]}: {text[:60]!r} {error}.") from error
        except ValueError as error:
            heading = self._header.headings[places[-1]]
            raise UnreadableError(
                f"{self._label}: the column {heading} is no usable time: {error}. Correct it."
            ) from error

    def zone(self) -> zones.Zone | None:
        headings = (
            f"{self._header.headings[at]} {self._header.units_of(at)}".strip() for at in self._calendar + self._stamp
        )
        stated = next(filter(None, map(zones.of_heading, headings)), None)
        return stated or zones.of_preamble(preamble.statements(self._header.preamble))

    def _offset_seconds(self) -> float:
        if self._source.utc_offset_hours is not None:
            return 3600 * self._source.utc_offset_hours
        if (zone := self.zone()) is None:
            return 0
        if zone.seconds is not None:
            return zone.seconds
        if re.search(r"\d:\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", self._first((self._calendar + self._stamp)[-1])):
            return 0
        likely = f" to {zone.likely_hours:g}" if zone.likely_hours else ""
        raise MsceError(
            f"{self._label} is not in UTC: it says {zone.words.strip()[:80]!r}. Set the source's "
            f"`utc_offset_hours`{likely}."
        )

    def _first(self, place: int) -> str:
        return next((cell.strip() for cell in self._columns.cells(place) if cell.strip()), "")

    def _find_columns(self) -> None:
        header, named = self._header, self._source.time
        date, clock = header.matching(DATE), header.matching(CLOCK)
        stamp = header.matching(re.escape(simplified(named)) if named else STAMP)
        calendar: list[int] = []
        for pattern in CALENDAR:
            if (place := header.matching(pattern, calendar[-1] + 1 if len(calendar) > 3 else 0)) is None:
                break
            calendar.append(place)
        if named and date is None and stamp not in (None, clock, *calendar) and len(self._first(stamp or 0)) <= 11:
            date = stamp
        if date is not None and clock is not None and stamp in (date, clock):
            if len(self._first(clock)) > 15 or re.match(r"\d+[-/]\d+[-/]", self._first(clock)):
                self._stamp = [clock]
            else:
                minute = header.matching(CALENDAR[4], clock + 1) == clock + 1
                self._stamp = [date, clock, clock + 1] if minute else [date, clock]
        elif stamp is not None and not (len(calendar) >= 3 and (stamp in calendar or ":" in self._first(stamp)[:3])):
            self._stamp = [stamp]
        elif len(calendar) >= 3:
            self._calendar, self._stamp = calendar, [] if stamp is None or stamp in calendar else [stamp]
        else:
            raise UnreadableError(
                f"{self._label} has no time column, nor year, month and day; it has "
                f"{listing(header.headings, 40)}. Name the column with the source's `time` key."
            )

    def _from_calendar(self) -> Array:
        parts, given = np.zeros((len(self._columns.lines), 6), order="F"), self._calendar[: 3 if self._stamp else 6]
        for column, place in enumerate(given):
            parts[:, column] = self._numbers(place)
        seconds = dates.from_calendar(parts, 0 if self._stamp else self._offset_seconds())
        if self._stamp:
            clocks = [f"1970-01-01 {clock}" if clock.strip() else "" for clock in self._columns.cells(self._stamp[0])]
            seconds += dates.parse(clocks, None, self._offset_seconds())
        return seconds

    def _from_stamps(self) -> Array:
        plain = self._columns.plain(self._stamp[0]) if len(self._stamp) == 1 else None
        if (
            plain is not None
            and plain.dtype.kind == "S"
            and (seconds := dates.parse_iso(plain, self._offset_seconds())) is not None
        ):
            return seconds
        days, *clock = ([cell.strip() for cell in self._columns.cells(place)] for place in self._stamp)
        if not clock:
            texts = ["" if day.lower() in MISSING_TEXT else day for day in days]
        else:
            clocks = (
                clock[0] if len(clock) == 1 else [f"{hour}:{minute:0>2}" for hour, minute in zip(*clock, strict=True)]
            )
            # As a number, 00:30 has lost its zeros.
            if all(map(str.isdecimal, clocks)) and (
                self._header.keys[self._stamp[1]] == "hhmm" or max(map(len, clocks)) in (3, 4)
            ):
                clocks = [each.zfill(4) for each in clocks]
            # A spreadsheet can add midnight to a date.
            days = [re.sub(r"[ T]0?0:00(:00)?$", "", day) for day in days]
            texts = [f"{day} {time}" if day and time else "" for day, time in zip(days, clocks, strict=True)]
        return dates.parse(texts, self._source.day_first, self._offset_seconds())
