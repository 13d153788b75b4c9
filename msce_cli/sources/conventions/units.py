"""Speeds become m/s, lengths metres and angles degrees. Other units pass through as text."""

import math
import re

SPEED, LENGTH, ANGLE = "m s-1", "m", "degree"
KIND_UNITS = {"wind": SPEED, "wave": LENGTH}

_METRE, _PER_SECOND = r"(m|met(er|re)s?)", r"((/|per)(s|sec|seconds?)|(s|sec|seconds?)-1)"
CONVERSIONS = {
    rf"{_METRE}{_PER_SECOND}|mps": (SPEED, 1.0),
    rf"(c|centi){_METRE}{_PER_SECOND}": (SPEED, 0.01),
    rf"(ft|feet){_PER_SECOND}": (SPEED, 0.3048),
    r"k(n|t|ts|nt|nts|nots?)": (SPEED, 1852 / 3600),
    rf"(k|kilo){_METRE}((/|per)(h|hr|hour)|(h|hr|hour)-1)|kph|kmh": (SPEED, 1 / 3.6),
    r"mph|miles?(/|per)(h|hr|hour)": (SPEED, 0.44704),
    _METRE: (LENGTH, 1.0),
    rf"(c|centi){_METRE}": (LENGTH, 0.01),
    rf"(m|milli){_METRE}": (LENGTH, 0.001),
    r"ft|feet|foot": (LENGTH, 0.3048),
    r"(deg|degs|degrees?|°)(t|true|n|north|from|to)?": (ANGLE, 1.0),
    r"rad|radians?": (ANGLE, 180 / math.pi),
}


def standard(units: str) -> tuple[str, float]:
    """The units that values end up in, and the factor that takes them there."""
    compact = re.sub(r"[\s_.*^]", "", units.lower().replace("⁻¹", "-1").replace("−", "-"))
    known = (target for pattern, target in CONVERSIONS.items() if re.fullmatch(pattern, compact))
    return next(known, (units.strip(), 1.0))
