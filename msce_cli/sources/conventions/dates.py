"""Dates and times as tables spell them, to whole seconds since 1970 in UTC."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
YEARS = range(1700, 2251)
_ZONE = r"(?:z|utc|gmt)?\s*(?:([+-])(\d\d?)(?::?(\d\d))?)?"
_CLOCK = re.compile(rf"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\.?)?\s*({_ZONE})")
_COMPACT_CLOCK = re.compile(rf"(\d\d)(\d\d)(\d\d(?:\.\d+)?)?()\s*({_ZONE})")
_STAMP = re.compile(
    r"(?:[a-z]{3,9}day,?\s+|(?:mon|tue|wed|thu|fri|sat|sun),?\s+)?"
    r"(\d{8}|\w{1,9}?[-/.,\s]+\w{1,9}?[-/.,\s]+\d{1,4}(?!\d)|\d\d?[a-z]{3}\d{4})[t,_\s:-]*(.*)"
)
_POINTED = re.compile(r"(\d{8})\.(\d{6})")
_ISO = re.compile(rb"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?Z?)?")


class DateError(ValueError):
    """`row` is the place of the text at fault. `ambiguous` ones need a setting, not a repair."""

    def __init__(self, row: int, cause: str, ambiguous: bool = False) -> None:
        super().__init__(cause)
        self.row, self.ambiguous = row, ambiguous


def zone_seconds(text: str) -> int | None:
    """The offset that "Z", "UTC+1" or "-03:30" stands for; None for anything else."""
    match = re.fullmatch(_ZONE, text.strip().lower().replace("−", "-"))
    if not match or not text.strip():
        return None
    sign, hours, minutes = match.groups("0")
    return (3600 * int(hours) + 60 * int(minutes)) * (-1 if sign == "-" else 1)


def parse(texts: Sequence[str], day_first: bool | None, offset_seconds: float) -> Array:
    """NaN for empty texts. `offset_seconds` is that of times which state none."""
    # A long table has few distinct dates and clock times, so each is worked out once.
    days: dict[str, int] = {}
    clocks: dict[str, float] = {}
    day_texts, seconds = [], np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        if not (text := text.strip().lower()):
            day_texts.append("")
            continue
        # SWAN's form. With fewer digits, the point could begin a fraction of a day.
        match = _STAMP.fullmatch(text) if len(text) != 15 else _POINTED.fullmatch(text) or _STAMP.fullmatch(text)
        if not match:
            raise DateError(row, "is not a date. Write it like 2020-01-31 18:00; in a spreadsheet, format it so")
        day, clock = match.groups()
        days.setdefault(day, row)
        if clock not in clocks:
            clocks[clock] = _clock_seconds(clock, offset_seconds, row)
        day_texts.append(day)
        seconds[row] = clocks[clock]
    numbers = _day_numbers(days, day_first) | {"": 0}
    return np.round(seconds + 86400.0 * np.array([numbers[day] for day in day_texts]))


def parse_iso(texts: Array, offset_seconds: float) -> Array | None:
    """A quick way for bytes that are all spelt alike, as 2020-01-31T18:00. None where `parse` must judge them."""
    if not _ISO.fullmatch(texts[0]):
        return None
    letters = texts.view(np.uint8).reshape(len(texts), -1)
    marks = (letters[0] < ord("0")) | (letters[0] > ord("9"))
    if (letters[:, marks] != letters[0, marks]).any() or (letters[:, ~marks] - ord("0") > 9).any():
        return None
    try:
        moments = texts.astype(f"S{len(texts[0].rstrip(b'Z'))}").astype("datetime64[s]")
    except ValueError:
        return None
    years = moments.astype("datetime64[Y]").astype(int) + 1970
    if years.min() < YEARS[0] or years.max() > YEARS[-1]:
        return None
    return np.round(moments.astype(float) - (0 if texts[0].endswith(b"Z") else offset_seconds))


def from_calendar(parts: Array, offset_seconds: float) -> Array:
    """`parts` (row, 6) runs from the year to the second. A row with a gap gives NaN."""
    known = np.isfinite(parts.sum(axis=1))
    year, month, day, hour, minute, second = (
        parts if known.all() else np.where(known[:, None], parts, [2000, 1, 1, 0, 0, 0])
    ).T
    year, clock = np.where((year >= 0) & (year < 100), _with_century(year), year), 3600 * hour + 60 * minute + second
    months = (12 * (year.clip(0, 9999) - 1970) + month.clip(0, 13) - 1).astype(int)
    earliest = months.min() if len(months) else 0
    starts = (
        np.arange(earliest, months.max(initial=earliest) + 2)
        .astype("datetime64[M]")
        .astype("datetime64[D]")
        .astype(int)
    )
    first, following = starts[months - earliest], starts[months - earliest + 1]
    real = (
        (parts[:, :5] == np.floor(parts[:, :5])).all(axis=1)
        & (parts >= 0).all(axis=1)
        & (year >= YEARS[0])
        & (year <= YEARS[-1])
    )
    real &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    real &= (minute < 60) & (second < 61) & ((hour < 24) | (clock == 86400))
    if (known & ~real).any():
        raise DateError(int(np.argmax(known & ~real)), "is not a real date and time. Correct it")
    return np.where(known, np.round(86400 * (first + day - 1) + clock - offset_seconds), np.nan)


def _with_century(year: Any) -> Any:
    """Records lie in the past."""
    return year + np.where(2000 + year <= date.today().year, 2000, 1900)


def _clock_seconds(text: str, offset_seconds: float, row: int) -> float:
    if not text:
        return -offset_seconds
    match = _CLOCK.fullmatch(text) or _COMPACT_CLOCK.fullmatch(text)
    if match:
        hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
        half, zone = match[4], zone_seconds(match[5])
        if minute < 60 and second < 61 and (hour <= 12 if half else hour < 24 or (hour, minute, second) == (24, 0, 0)):
            hour = hour % 12 + 12 * (half == "p") if half else hour
            return 3600 * hour + 60 * minute + second - (offset_seconds if zone is None else zone)
    raise DateError(row, "has no clear time of day. Write it like 18:00, with any zone as an offset like +01:00")


def _day_numbers(first_rows: dict[str, int], day_first: bool | None) -> dict[str, int]:
    """One order of day and month must hold for the whole table."""
    readings: dict[bool, dict[str, int]] = {}
    failures = []
    for order in (True, False) if day_first is None else (day_first,):
        numbers = {text: _day_number(text, order) for text in first_rows}
        readings[order] = {text: number for text, number in numbers.items() if number is not None}
        if len(readings[order]) < len(numbers):
            failures.append(min(first_rows[text] for text in numbers if text not in readings[order]))
            del readings[order]
    if not readings:
        raise DateError(max(failures), "is not a real date, in the order that the other rows have. Correct it")
    for text, row in first_rows.items():
        if len({numbers[text] for numbers in readings.values()}) > 1:
            cause = "could be day/month or month/day. Set the source's `day_first` to true or false"
            raise DateError(row, cause, ambiguous=True)
        if day_first is None and False not in readings and re.fullmatch(r"\d\d\D+\d\d\D+\d\d", text):
            cause = (
                "could begin with its year or its day. Write four-digit years, or set the source's `day_first: true`"
            )
            raise DateError(row, cause, ambiguous=True)
    return next(iter(readings.values()))


def _day_number(text: str, day_first: bool) -> int | None:
    parts = (
        [text[:4], text[4:6], text[6:]] if text.isdecimal() else re.findall(r"\d+(?=st|nd|rd|th)|\d+|[a-z]{3,}", text)
    )
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 and parts[0].isdecimal():
        year, month, day = parts
    elif parts[1].isalpha() or (day_first and not parts[0].isalpha()):
        day, month, year = parts
    else:
        month, day, year = parts
    try:
        number = int(year)
        if len(year) == 2:
            number = int(_with_century(number))
        found = date(number, MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))
    except ValueError:
        return None
    return (found - date(1970, 1, 1)).days if found.year in YEARS else None
