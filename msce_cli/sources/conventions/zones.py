"""The time zone that a table states, in its time column's heading or in the lines above its header."""

import re
from typing import NamedTuple

from msce_cli.sources.conventions.dates import zone_seconds

# Hours east of UTC, for names that mean one offset all year.
FIXED_ZONES = {"AEST": 10, "ACST": 9.5, "AWST": 8, "NZST": 12, "JST": 9, "KST": 9, "HST": -10, "SAST": 2}
OTHER_ZONES = r"A[EC]DT|NZDT|[CEWM]ES?T|[BI]ST|(?:AK|[AECMP])[SD]T|L[SD]T|MES?Z"
_OFFSET = r"(?i)(?<![a-z])(?:utc|gmt)\s*([+−-]\s*\d[\d:]*)?"
_ABOUT_TIMES = (
    r"(?i)\btime[ _-]?zone\b|\btz\b|\b(times|timestamps?|dates)\b|\btime\s*(is|in|\(|:|=)|local (standard )?time"
)


class Zone(NamedTuple):
    seconds: int | None  # east of UTC; None where only the user can settle it
    words: str

    @property
    def likely_hours(self) -> float | None:
        """A name is only a hint: a source's other files may be in the same zone without saying so."""
        return next((hours for name, hours in FIXED_ZONES.items() if name in self.words), None)


def of_heading(heading: str) -> Zone | None:
    if stated := re.search(_OFFSET, heading):
        return Zone(zone_seconds(stated[0].replace(" ", "")), heading)
    return Zone(None, heading) if re.search(r"(?i:local)|\b[A-Z]{1,3}[SDE]T\b", heading.replace("_", " ")) else None


def of_preamble(lines: list[str]) -> Zone | None:
    for line in lines:
        if stated := re.search(r"(?i)utc[ _]offset[ _](seconds|minutes|hours)\W+?([+-]?\d+(?:\.\d+)?)", line):
            return Zone(round(float(stated[2]) * {"s": 1, "m": 60, "h": 3600}[stated[1][0].lower()]), line)
    for line in (line for line in lines if re.search(_ABOUT_TIMES, line)):
        if stated := re.search(_OFFSET, line):
            return Zone(zone_seconds(stated[0].replace(" ", "")), line)
        named = rf"(?i:local (standard )?time)|\b({'|'.join(FIXED_ZONES)}|{OTHER_ZONES})\b"
        if re.search(named, line) or re.search(r"(?i)(time[ _-]?zone|\btz)\W+(?!z\b|ut\b|0+(:00)?\s*$)\w", line):
            return Zone(None, line)
    return None
