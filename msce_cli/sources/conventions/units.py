"""Speeds become m/s, lengths metres and angles degrees. Other units pass through as text."""

import math
import re
from functools import lru_cache

SPEED, LENGTH, ANGLE = "m s-1", "m", "degree"
KIND_UNITS = {"wind": SPEED, "wave": LENGTH}

_METRE, _PER_SECOND = r"(m|met(er|re)s?)", r"((/|per)(s|sec|seconds?)|(s|sec|seconds?)-1)"
CONVERSIONS = {
    rf"{_METRE}{_PER_SECOND}|mps": (SPEED, 1.0),
    rf"(d|deci){_METRE}{_PER_SECOND}": (SPEED, 0.1),
    rf"(m|milli){_METRE}{_PER_SECOND}": (SPEED, 0.001),
    rf"(c|centi){_METRE}{_PER_SECOND}": (SPEED, 0.01),
    rf"(ft|feet){_PER_SECOND}": (SPEED, 0.3048),
    r"k(n|t|ts|nt|nts|nots?)": (SPEED, 1852 / 3600),
    rf"(k|kilo){_METRE}((/|per)(h|hr|hour)|(h|hr|hour)-1)|kph|kmh": (SPEED, 1 / 3.6),
    r"mph|miles?(/|per)(h|hr|hour)": (SPEED, 0.44704),
    _METRE: (LENGTH, 1.0),
    rf"(d|deci){_METRE}": (LENGTH, 0.1),
    rf"(c|centi){_METRE}": (LENGTH, 0.01),
    rf"(m|milli){_METRE}": (LENGTH, 0.001),
    r"ft|feet|foot": (LENGTH, 0.3048),
    r"(deg|degs|degr|degrees?|°)(t|true|n|north|from|to)?": (ANGLE, 1.0),
    r"rad|radians?": (ANGLE, 180 / math.pi),
}


@lru_cache(1024)
def standard(units: str) -> tuple[str, float]:
    """The units that values end up in, and the factor that takes them there."""
    spelt = units.strip().lower().replace("⁻¹", "-1").replace("−", "-")
    multiple = 1.0
    if match := re.fullmatch(
        r"(1/10*|10(?:\^|\*\*)?-\d|\d*[.,]?\d+(?:e[+-]?\d+)?|(?:ten|hundred)ths?(?: of)?(?: an?\b)?)[\s*.]*([a-z°].*)",
        spelt,
    ):
        multiple, spelt = _multiple(match[1]), match[2]
    compact = re.sub(r"[\s_.*^]", "", spelt)
    known = (
        (name, multiple * factor) for pattern, (name, factor) in CONVERSIONS.items() if re.fullmatch(pattern, compact)
    )
    return next(known, (units.strip(), 1.0)) if multiple else (units.strip(), 1.0)


def is_known(units: str) -> bool:
    return standard(units)[0] in (SPEED, LENGTH, ANGLE)


def _multiple(text: str) -> float:
    """Of a unit, as in "0.1 m/s", "1/10 m/s", "10^-2 m" or "tenths of m/s"."""
    if text[0].isalpha():
        return 0.1 if text.startswith("ten") else 0.01
    if text.startswith("1/"):
        return 1 / float(text[2:])
    return float(re.sub(r"^10(\^|\*\*)?-", "1e-", text).replace(",", "."))
