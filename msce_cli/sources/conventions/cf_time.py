"""CF times, such as "hours since 1900-01-01", as whole seconds since 1970."""

import re
from datetime import datetime
from functools import lru_cache

import cftime
import numpy as np

from msce_cli.base.arrays import Array

UNIT_SECONDS = {
    "days?|d": 86400,
    "hours?|hrs?|h": 3600,
    "minutes?|mins?": 60,
    "seconds?|secs?|s": 1,
    "milliseconds?|ms": 1e-3,
    "microseconds?|us": 1e-6,
    "nanoseconds?|ns": 1e-9,
}
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
# Their dates all exist in the real calendar.
SHORT_CALENDARS = ("noleap", "365_day")
# The years 1700 to 2250, beyond which a time is an undeclared fill.
EARLIEST, LATEST = -8.52e9, 8.83e9
# After a time of day, an offset may come without its sign.
_ZONE = r"(?: ?(?:z|utc|gmt|ut))?(?:(?: ?([+-])| )(\d\d??)(?::?(\d\d))?)?(?: ?(?:z|utc|gmt))?"
ORIGIN = re.compile(
    rf"(-?\d{{1,4}})(?:-(\d\d?)(?:-(\d\d?))?)?(?:[ t_](\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?{_ZONE}"
)
PACKED_ORIGIN = re.compile(rf"(\d{{4}})-?(\d\d)-?(\d\d)(?:[ t](\d\d)(\d\d)?(\d\d(?:\.\d*)?)?)?{_ZONE}")


def decode(values: Array, units: str, calendar: str = "standard") -> Array:
    """Rounding joins rows that are a microsecond apart. Raises ValueError for what is no real time."""
    calendar = calendar.lower()
    step, origin = _scale(units, calendar)
    seconds = np.round(values * step + origin)
    seconds = np.where((seconds > EARLIEST) & (seconds < LATEST), seconds, np.nan)
    if calendar in SHORT_CALENDARS:
        years, within = np.divmod(np.nan_to_num(seconds).astype(np.int64), 365 * 86400)
        march = (12 * years + 2).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
        january = years.astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
        real = np.where(within < 59 * 86400, january + within, march + within - 59 * 86400)
        return np.where(np.isnan(seconds), np.nan, real)
    return seconds


@lru_cache(64)
def _scale(units: str, calendar: str) -> tuple[float, float]:
    if calendar not in REAL_CALENDARS + SHORT_CALENDARS:
        raise ValueError(f"the calendar '{calendar}' has no real dates")
    unit, since, origin = " ".join(units.lower().split()).partition(" since ")
    step = next((size for words, size in UNIT_SECONDS.items() if re.fullmatch(words, unit)), None)
    if not since or step is None:
        raise ValueError(f"the units '{units}' are not like 'hours since 1970-01-01'")
    try:
        return step, _origin_seconds(origin, calendar)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the date in the units '{units}' cannot be read") from error


def _origin_seconds(origin: str, calendar: str) -> float:
    """As UDUNITS reads it. cftime alone would pass over, without a word, any part that it does not know."""
    match = ORIGIN.fullmatch(origin) or PACKED_ORIGIN.fullmatch(origin)
    if not match:
        raise ValueError
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = match.groups("")
    clock, zone = (
        [float(part or 0) for part in parts] for parts in ((hour, minute, second), (zone_hours, zone_minutes))
    )
    if clock[0] > 24 or clock[1] >= 60 or clock[2] >= 61 or zone[0] > 14 or zone[1] >= 60:
        raise ValueError
    date = f"{year}-{month or 1}-{day or 1}"
    midnight = -float(cftime.date2num(datetime(1970, 1, 1), f"seconds since {date}", calendar))
    return (
        midnight
        + 3600 * clock[0]
        + 60 * clock[1]
        + clock[2]
        - (3600 * zone[0] + 60 * zone[1]) * (-1 if sign == "-" else 1)
    )
