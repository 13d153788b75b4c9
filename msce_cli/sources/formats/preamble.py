"""What the lines above a table's header say of its columns and its position."""

import re
from itertools import pairwise

import numpy as np

from msce_cli.sources.conventions import units

POSITION = {"lon": "lon|long|longitude|lng", "lat": "lat|latitude"}


def statements(lines: list[str]) -> list[str]:
    """The lines, and "key: value" for each column of a small table of one row among them, as Open-Meteo writes."""
    found = list(lines)
    for upper, lower in pairwise(lines):
        keys, values = (re.split(r"[,;\t]", line.rstrip(",;\t")) for line in (upper, lower))
        if len(keys) == len(values) > 2 and not re.search(r"\d", upper) and re.match(r"-?\d", values[0]):
            found = [line for line in found if line != upper] + [
                f"{key}: {value}" for key, value in zip(keys, values, strict=True)
            ]
    return found


def column_attributes(lines: list[str], name: str) -> dict[str, object]:
    """From "#name;standard name;long name;units", as in ERA5 and NORA3 tables, or from KNMI's "name = prose"."""
    attrs: dict[str, object] = {}
    for line in lines:
        if match := re.fullmatch(rf"(?i)#\s*{re.escape(name)}\s*([,;])(.*)", line):
            cells = [cell.strip() for cell in match[2].rstrip(",; ").split(match[1])]
            attrs["standard_name"] = cells[0]
            if len(cells) > 2:
                attrs["units"] = next(filter(units.is_known, cells[2:]), cells[2])
        elif match := re.fullmatch(rf"#?\s*{re.escape(name)}\s*[=:]\s(.*)", line):
            attrs["long_name"] = match[1]
            if stated := list(filter(units.is_known, re.findall(r"[(\[](?:in )?([^)\]]+)[)\]]", match[1]))):
                attrs["units"] = stated[0]
            if re.search(r"\b0 ?= ?(calm|windstil)", match[1]):
                attrs["no_direction"] = [0.0, 990.0]
    return attrs


def position(lines: list[str], kind: str | None) -> tuple[float, float] | None:
    """A combined file can give one position for its winds and another for its waves."""
    found: dict[str, list[tuple[float, str]]] = {"lon": [], "lat": []}
    for line in lines:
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
        return None
    return lon[0], lat[0]
