"""What to read for a quantity, and how one file's variables give it: names, units, flags and conventions."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError, suggestion
from msce_cli.base.geo import wrap_direction
from msce_cli.config.products import FORMATS, Flag, Reading, look_up
from msce_cli.config.schema import Quantity, Source
from msce_cli.sources.conventions import units
from msce_cli.sources.formats.contents import Contents, Variable

STANDARD_KINDS = {
    "wind_speed.*|.*ward_wind|[xy]_wind": "wind",
    "sea_surface.*wave_significant_height.*": "wave",
}
GRID_COMPONENTS = r"[xy]_wind|grid_.*ward_wind|.*_[xy]_velocity"
# No wind in m/s or wave in metres reaches this, and buoy tables use it for "missing".
IMPOSSIBLE_MAGNITUDE = 99


@dataclass(frozen=True)
class Field:
    name: str
    quantity: Quantity
    source: Source
    readings: tuple[Reading, ...]

    @classmethod
    def of(cls, name: str, quantity: Quantity, source: Source) -> "Field":
        fields = FORMATS[source.format].fields
        if quantity.field and quantity.field not in fields:
            choices = suggestion(quantity.field, fields) if fields else "Give value, or u and v, instead."
            raise MsceError(f"quantities.{name}.field: {source.format} has no field '{quantity.field}'. {choices}")
        readings = (Reading(u=quantity.u, v=quantity.v),) if quantity.u else fields.get(quantity.field or "")
        if quantity.value:
            # A product's own value keeps its partner; another keeps the field's usual direction.
            partners = [each for each in readings or () if each.value == quantity.value] or readings or [Reading()]
            readings = tuple(dict.fromkeys(Reading(quantity.value, each.direction) for each in partners))
        assert readings
        if quantity.direction:
            direction = None if quantity.direction.lower() == "none" else quantity.direction
            if direction and not any(each.value for each in readings):
                raise MsceError(f"quantities.{name}: this field is made of u and v. Give a value with the direction.")
            readings = tuple(each._replace(direction=direction) if each.value else each for each in readings)
        return cls(name, quantity, source, readings)

    @property
    def undirected(self) -> bool:
        return (self.quantity.direction or "").lower() == "none"

    def bind(self, contents: Contents) -> "Binding | None":
        """The best alternative that the file has. It may be one half, if the other is in another file."""
        options = [
            {role: found for role, name in reading._asdict().items() if name and (found := contents.find(name))}
            for reading in self.readings
        ]
        best = max(options, key=lambda roles: ("value" in roles or {"u", "v"} <= set(roles), len(roles)))
        return Binding(self, contents, best) if best else None


class Binding:
    """A field in one file. The roles are value, direction, u and v."""

    def __init__(self, field: Field, contents: Contents, variables: dict[str, Variable]) -> None:
        self.field, self.contents, self.variables = field, contents, variables
        self._product, self._key = FORMATS[field.source.format], f"quantities.{field.name}"
        self.lead = next(iter(variables.values()))
        own_kind = look_up(self._product.kinds, self.lead.name) or look_up(STANDARD_KINDS, _standard_name(self.lead))
        self.kind = own_kind or field.quantity.field
        self._usual_units = units.KIND_UNITS.get(own_kind or "")
        self.units, self.stated_units = "", ""
        self._factors = {role: self._factor(role, variable) for role, variable in variables.items()}
        self._turn = 180 if "direction" in variables and self._convention(variables["direction"]) == "to" else 0
        self._flag_rule, self.flag = self._find_flag()

    def clean(
        self, raw: dict[str, Array], flags: Array | None, rejected: Counter[str]
    ) -> tuple[dict[str, Array], Array]:
        """Each role in standard units, directions as "from", and where all of them are valid."""
        values = {role: raw[role] * factor for role, factor in self._factors.items()}
        declared = np.array(self.field.source.missing, dtype=np.float32)
        faults = {"missing": np.isnan(raw[next(iter(raw))])}
        for role, numbers in raw.items():
            absent = np.isnan(numbers) | np.isin(numbers.astype(np.float32), declared)
            if role == "direction":
                faults["without a direction"] = absent | (np.abs(values[role]) > 360.5)
                values[role] = wrap_direction(values[role] + self._turn)
                continue
            faults["missing"] |= absent
            if self.kind and self.units in units.KIND_UNITS.values():
                faults["missing"] |= np.abs(values[role]) >= IMPOSSIBLE_MAGNITUDE
            if self.kind and role == "value":
                faults["negative"] = numbers < 0
        if flags is not None and self._flag_rule:
            rule, whole = self._flag_rule, np.nan_to_num(flags, nan=-1).astype(np.int64)
            bad = np.isnan(flags) | (whole & np.bitwise_or.reduce([0, *rule.reject]) != 0)
            if rule.accept is not None:
                bad |= ~np.isin(whole, rule.accept)
            faults[f"rejected by the quality flag {rule.variable}"] = bad
        valid = np.ones(faults["missing"].shape, dtype=bool)
        for cause, faulty in faults.items():
            if count := int((faulty & valid).sum()):
                rejected[cause] += count
            valid &= ~faulty
        return values, valid

    def along_grid(self, skewed: bool) -> bool:
        """Whether u and v follow the axes of a grid, where a `skewed` one's do not run east and north."""
        if not skewed or not {"u", "v"} & set(self.variables):
            return False
        if self.field.quantity.components:
            return self.field.quantity.components == "grid"
        standard_name = _standard_name(self.lead)
        if re.fullmatch(GRID_COMPONENTS, standard_name):
            return True
        if re.search("eastward|northward", standard_name) or self.field.undirected:
            return False
        raise MsceError(
            f"{self._key}: {self.contents.label} has a projected grid, and does not say whether {self.lead.name} "
            "runs along the grid's axes or true east and north. Add `components: grid` or `components: earth`."
        )

    def _factor(self, role: str, variable: Variable) -> float:
        stated = str(variable.attrs.get("units", "")).strip()
        if role == "direction":
            name, factor = units.standard(stated)
            if name in units.KIND_UNITS.values():
                raise MsceError(f"{self._key}: {variable.name} is in '{stated}', so it is no direction. Correct it.")
            return factor
        chosen = self.field.quantity.units
        name, factor = units.standard(stated or chosen or self._usual_units or "")
        if chosen and stated:
            chosen_name, chosen_factor = units.standard(chosen)
            if name not in units.KIND_UNITS.values():
                name, factor = chosen_name, chosen_factor
            elif chosen_name != name:
                raise MsceError(
                    f"{self._key}.units is '{chosen}', but {variable.name} in {self.contents.label} is in "
                    f"'{stated}'. Correct one of them."
                )
        if (self._usual_units and name != self._usual_units) or (self.units and name != self.units):
            raise MsceError(
                f"{self._key}: {variable.name} in {self.contents.label} is in '{stated or chosen}', which cannot be "
                f"converted to '{self.units or self._usual_units}'. Say what it means with `units`, such as knots."
            )
        self.units, self.stated_units = name, stated or chosen or ""
        return factor

    def _convention(self, variable: Variable) -> str:
        chosen = self.field.quantity.convention
        stated = re.search("_(from|to)_direction", _standard_name(variable))
        listed = look_up(self._product.conventions, variable.name)
        deduced = re.fullmatch(self._product.deduced, variable.name, re.IGNORECASE)
        known = stated[1] if stated else listed
        if chosen:
            if known not in (None, chosen) and (stated or not deduced):
                self._warn(f"its convention is set to '{chosen}', although {variable.name} is given as '{known}'.")
            return chosen
        if known is None:
            raise MsceError(
                f"{self._key}: {self.contents.label} does not say whether {variable.name} is where the flow comes "
                "from or goes to. Look it up, and add `convention: from` or `convention: to`."
            )
        if deduced and not stated:
            self._warn(
                f"the file does not state the convention of {variable.name}. It is read as '{known}', which is "
                f"deduced for {self.field.source.format}; confirm it with `convention: {known}`."
            )
        return known

    def _find_flag(self) -> tuple[Flag | None, Variable | None]:
        rule, chosen = look_up(self._product.flags, self.lead.name), self.field.source.flags
        key = f"sources.{self.field.quantity.source}.flags"
        if chosen:
            if chosen.variable:
                rule = (rule or Flag(""))._replace(variable=chosen.variable, usual=True)
            if rule and (chosen.accept is not None or chosen.reject is not None):
                accept = None if chosen.accept is None else tuple(chosen.accept)
                rule = rule._replace(accept=accept, reject=tuple(chosen.reject or ()))
            elif not self._product.flags:
                raise MsceError(f"{key}: give the flag's `variable`, and the values to `accept` or bits to `reject`.")
        flag = self.contents.find(rule.variable) if rule else None
        if rule and flag is None:
            if chosen and chosen.variable:
                raise self.contents.lacks(f"variable '{rule.variable}'", f"Correct {key}.variable.")
            if rule.usual:
                self._warn(f"there is no {rule.variable}, so values are taken without quality control.")
        return rule, flag

    def _warn(self, text: str) -> None:
        self.contents.warnings[f"{self.field.name}: {text}"] += 1


def _standard_name(variable: Variable) -> str:
    return str(variable.attrs.get("standard_name", "")).strip()


def speed_and_direction(u: Array, v: Array, turn: Array | float = 0.0) -> tuple[Array, Array]:
    """u and v point where the flow goes. `turn` is the true bearing of the v axis."""
    return np.hypot(u, v), wrap_direction(np.degrees(np.arctan2(-u, -v)) + turn)
