"""Which columns of a table hold its times, and in which zone."""

import re
from collections.abc import Callable

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError, listing
from msce_cli.config.schema import Source
from msce_cli.sources.conventions import cf_time, dates
from msce_cli.sources.formats.contents import UnreadableError
from msce_cli.sources.formats.delimited import MISSING_TEXT, Columns, name_and_units, simplified

# Column names, as `simplified` gives them.
STAMP = r"(valid|obs|observation)?(date(and)?time|timestamp|time|date)(utc|gmt)?|utc|dato|datum|tid|zeit"
DATE, CLOCK = r"(date|dato|datum)(utc|gmt)?", r"(time|tid|zeit|hour|hr|hh|hhmm)(utc|gmt)?"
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
    def __init__(self, columns: Columns, label: str, source: Source, numbers: Callable[[int], Array]) -> None:
        self._columns, self._label, self._source, self._numbers = columns, label, source, numbers

    def seconds(self) -> Array:
        """NaN for a row without a time."""
        places, texts = self._time_texts()
        heading = self._columns.header[places[-1]]
        note = name_and_units(heading)[1] or "".join(self._columns.units[places[-1] : places[-1] + 1])
        try:
            if " since " in note:
                return cf_time.decode(self._numbers(places[0]), note)
            return dates.parse(texts, self._source.day_first, self._offset_seconds(heading, note))
        except dates.DateError as error:
            kind = MsceError if error.ambiguous else UnreadableError
            raise kind(
                f"{self._label}, line {self._columns.lines[error.row]}: {texts[error.row][:60]!r} {error}."
            ) from error
        except ValueError as error:
            raise UnreadableError(
                f"{self._label}: the column {heading} is no usable time: {error}. Correct it."
            ) from error

    def _time_texts(self) -> tuple[list[int], list[str]]:
        """From one column, from a date and a clock time, or from year, month, day and so on."""
        date, clock = self._columns.matching(DATE), self._columns.matching(CLOCK)
        stamp = self._columns.matching(re.escape(simplified(self._source.time)) if self._source.time else STAMP)
        if date is not None and clock is not None and stamp in (date, clock):
            days, clocks = self._columns.cells(date), self._columns.cells(clock)
            if max(map(len, clocks[:100])) > 15 or re.match(r"\s*\d+[-/]\d+[-/]", clocks[0]):
                return [clock], clocks
            if (minute := self._columns.matching(CALENDAR[4], clock + 1)) == clock + 1:
                clocks = [
                    f"{hour.strip()}:{each.strip():0>2}"
                    for hour, each in zip(clocks, self._columns.cells(minute), strict=True)
                ]
            # A spreadsheet can add midnight to a date.
            days = [re.sub(r"[ T]0?0:00(:00)?$", "", day.strip()) for day in days]
            return [date, clock], [
                f"{day} {time}" if day and time.strip() else "" for day, time in zip(days, clocks, strict=True)
            ]
        places: list[int] = []
        for pattern in CALENDAR:
            if (place := self._columns.matching(pattern, places[-1] + 1 if len(places) > 3 else 0)) is None:
                break
            places.append(place)
        if stamp is not None and not (
            len(places) >= 3 and (stamp in places or ":" in self._columns.cells(stamp)[0][:3])
        ):
            return [stamp], [
                cell if cell.strip().lower() not in MISSING_TEXT else "" for cell in self._columns.cells(stamp)
            ]
        if len(places) < 3:
            raise UnreadableError(
                f"{self._label} has no time column, nor year, month and day; it has "
                f"{listing(self._columns.header, 40)}. "
                "Name the column with the source's `time` key."
            )
        parts = np.column_stack(
            [self._numbers(place) for place in places] + [np.zeros(len(self._columns.lines))] * (6 - len(places))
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
        if re.search(r"(?i:local)|\b[A-Z]{1,3}[SDE]T\b", f"{heading} {note}".replace("_", " ")):
            raise MsceError(f"{self._label}: the column {heading} is not in UTC. Set the source's `utc_offset_hours`.")
        return 0
