"""Which of a file's values can be used, and why not the others."""

from collections import Counter
from functools import cached_property

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.geo import wrap_direction
from msce_cli.sources.conventions import missing_codes, units
from msce_cli.sources.matching.bindings import Binding


class Flagged(str):
    """The cause of a rejection that the source's `flags` can overrule."""


class Cleaner:
    def __init__(self, binding: Binding) -> None:
        self._binding = binding

    def clean(self, raw: dict[str, Array], rejected: Counter[str]) -> tuple[dict[str, Array], Array]:
        """Each role in standard units, directions as "from", and where all of them are valid."""
        values = {
            role: raw[role] if factor == 1 else raw[role] * factor for role, factor in self._binding.factors.items()
        }
        if not self._binding.checks and all(self._plainly_valid(role, raw[role]) for role in values):
            if "direction" in values and (self._binding.turn or values["direction"].max() >= 360):
                values["direction"] = wrap_direction(values["direction"] + self._binding.turn)
            return values, np.ones(raw[next(iter(raw))].shape, dtype=bool)
        faults = {"missing": np.zeros(raw[next(iter(raw))].shape, dtype=bool)}
        for role in values.keys() - {"direction"}:
            faults["missing"] |= np.isnan(raw[role]) | missing_codes.is_among(raw[role], self._codes[role])
            if self._binding.magnitude and self._binding.units in units.KIND_UNITS.values():
                faults["missing"] |= np.abs(values[role]) >= missing_codes.IMPOSSIBLE_MAGNITUDE
            if self._binding.magnitude and role == "value":
                faults["negative"] = raw[role] < 0
        doubted = np.zeros(faults["missing"].shape, dtype=bool)
        for check in self._binding.checks:
            bad = check.rejects(raw[check.key], raw[check.role])
            if check.role == "direction" and self._binding.direction_optional:
                doubted |= bad
            else:
                cause: str = Flagged(f"rejected by the quality flag {check.flag.name}")
                faults[cause] = faults.get(cause, False) | bad
        if "direction" in values:
            values["direction"], faults["without a direction"] = self._directions(raw, values, doubted)
        valid = np.ones(faults["missing"].shape, dtype=bool)
        for cause, faulty in faults.items():
            if count := int(np.count_nonzero(faulty & valid)):
                rejected[cause] += count
            valid &= ~faulty
        for check in self._binding.checks:
            if check.doubtful and (count := int((np.isin(raw[check.key], check.doubtful) & valid).sum())):
                rejected[f"kept although {check.flag.name} doubts them"] += count
        return values, valid

    def _plainly_valid(self, role: str, numbers: Array) -> bool:
        """By their range alone, which spares most of a hindcast every other test."""
        if not numbers.size or self._binding.variables[role].attrs.get("no_direction"):
            return False
        low, high, factor = numbers.min(), numbers.max(), self._binding.factors[role]
        if any(
            low - abs(low) * 1e-6 <= code <= high + abs(high) * 1e-6
            for code in self._codes.get(role, self._binding.field.source.missing)
        ):
            return False
        bound = 360.5 if role == "direction" else missing_codes.IMPOSSIBLE_MAGNITUDE
        return bool(high * factor < bound and (low * factor > -bound if role in ("u", "v") else low >= 0))

    def _directions(self, raw: dict[str, Array], values: dict[str, Array], flagged: Array) -> tuple[Array, Array]:
        """NaN where there is none; and where that leaves the value unusable."""
        numbers, variable = raw["direction"], self._binding.variables["direction"]
        codes = self._codes.get("direction") or self._binding.field.source.missing + missing_codes.direction_codes(
            numbers
        )
        variable_wind = missing_codes.is_among(numbers, variable.attrs.get("no_direction", []))
        absent = (
            flagged | variable_wind | ~(np.abs(values["direction"]) <= 360.5) | missing_codes.is_among(numbers, codes)
        )
        directions = np.where(absent, np.nan, wrap_direction(values["direction"] + self._binding.turn))
        if "value" not in raw:
            return directions, absent
        # A calm has no direction.
        return directions, absent & ~variable_wind & (raw["value"] != 0) & (not self._binding.direction_optional)

    @cached_property
    def _codes(self) -> dict[str, list[float]]:
        """By role. Those of a table are recognised among its whole column."""
        declared, codes = self._binding.field.source.missing, {}
        for role, variable in self._binding.variables.items():
            if role != "direction":
                found = (
                    []
                    if self._binding.contents.declares_fills
                    else missing_codes.codes_among(variable.read(), self._binding.factors[role])
                )
                codes[role] = declared + self._binding.field.quantity.missing + found
            elif not self._binding.contents.declares_fills:
                codes[role] = declared + missing_codes.direction_codes(variable.read())
        return codes
