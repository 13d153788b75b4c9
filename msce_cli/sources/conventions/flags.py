"""What a CF quality flag says of its values, by its own `flag_meanings`."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.config.products import Flag
from msce_cli.sources.conventions.packing import numbers

FLAG_NAMES = r"(?i).*(flag|quality|(^|_)q[ac]\d*($|_| )|qartod).*"
GOOD = r"good|pass|^ok|^valid|accept|correct$|^no_?error|^not?_bad"
BAD = r"(?<!not_)(?<!no_)(bad|fail|error)|missing|invalid|reject|wrong|erroneous|not_good|unusable|do_not_use"
# A true extreme often looks doubtful to an automatic check, so these are kept, and the user is told.
DOUBTFUL = r"suspect|questionable|doubtful|dubious"


def is_flag(name: str, attrs: Mapping[str, Any]) -> bool:
    """As against other ancillary variables, such as a count or an error."""
    return "flag_meanings" in attrs or bool(
        re.fullmatch(FLAG_NAMES, f"{name} {attrs.get('standard_name', '')}".strip())
    )


def rule_of(name: str, attrs: Mapping[str, Any]) -> Flag | None:
    """None for a flag that cannot be understood."""
    if "flag_masks" in attrs:
        bits = [] if "flag_values" in attrs else meaning(attrs, BAD, "flag_masks")
        return Flag(name, reject=tuple(bits)) if bits else None
    bad = meaning(attrs, BAD)
    if not bad or not set(meaning(attrs, GOOD)) - set(bad):
        return None
    return Flag(name, accept=tuple(value for value in meaning(attrs, "") if value not in bad))


def meaning(attrs: Mapping[str, Any], pattern: str, key: str = "flag_values") -> list[int]:
    """The flag's values whose meanings fit."""
    values, stated = numbers(attrs.get(key)), attrs.get("flag_meanings", "")
    words = (stated if isinstance(stated, str) else " ".join(map(str, stated))).lower().replace(",", " ").split()
    if len(values) != len(words):
        return []
    return [int(value) for value, word in zip(values, words, strict=True) if re.search(pattern, word)]


def rejected_by(rule: Flag, flags: Array) -> Array:
    """Where the flag itself is missing, it says nothing."""
    whole = np.nan_to_num(flags).astype(np.int64)
    bad = whole & np.bitwise_or.reduce([0, *rule.reject]) != 0
    if rule.accept is not None:
        bad |= ~np.isin(whole, rule.accept)
    return bad & ~np.isnan(flags)
