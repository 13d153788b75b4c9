"""Which quality flags judge a quantity in one file: the user's, else the product's, else the file's own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.products import FORMATS, Flag, look_up
from msce_cli.config.register_schema import Flags, Source
from msce_cli.sources.conventions import flags
from msce_cli.sources.formats.contents import Contents, Variable


class QualityCheck(NamedTuple):
    role: str  # of the variable that it judges
    flag: Variable
    rule: Flag
    required: bool = True  # a value without a flag is rejected
    doubtful: tuple[int, ...] = ()

    @property
    def key(self) -> str:
        return f"flag {self.flag.name}"

    def rejects(self, marks: Array, values: Array) -> Array:
        bad = flags.rejected_by(self.rule, marks) | (np.isnan(marks) & self.required)
        return bad & (values == 0) if self.rule.only_zeros else bad


def quality_checks(
    contents: Contents, variables: dict[str, Variable], source: Source, source_name: str, warn: Callable[[str], None]
) -> list[QualityCheck]:
    chosen, key, lead = source.flags or Flags(), f"sources.{source_name}.flags", next(iter(variables))
    if not chosen.use:
        return []
    product, own_rule = FORMATS[source.format], chosen.accept is not None or chosen.reject is not None
    found: dict[str, QualityCheck] = {}
    for role, variable in variables.items():
        rule = look_up(product.flags, variable.name)
        if chosen.variable:
            checks = [_chosen(contents, role, chosen.variable, rule, own_rule, key)] if role == lead else []
        elif rule:
            checks = (
                list(_of_product(contents, role, variable, rule, warn)) if role == lead or "{}" in rule.variable else []
            )
        else:
            checks = list(_of_file(contents, role, variable, own_rule, key, warn))
        for check in checks:
            if own_rule:
                accept = None if chosen.accept is None else tuple(chosen.accept)
                check = QualityCheck(role, check.flag, Flag(check.flag.name, accept, tuple(chosen.reject or ())))
            found.setdefault(check.key, check)
    if own_rule and not found and not product.flags:
        raise MsceError(f"{key}: give the flag's `variable`, and the values to `accept` or bits to `reject`.")
    return list(found.values())


def _chosen(contents: Contents, role: str, name: str, usual: Flag | None, own_rule: bool, key: str) -> QualityCheck:
    if (flag := contents.find(name)) is None:
        raise contents.lacks(f"variable '{name}'", f"Correct {key}.variable.")
    rule = usual or flags.rule_of(name, flag.attrs)
    if rule is None and not own_rule:
        raise MsceError(f"{key}: give the flag's `variable`, and the values to `accept` or bits to `reject`.")
    return QualityCheck(role, flag, (rule or Flag(name))._replace(only_zeros=False))


def _of_product(
    contents: Contents, role: str, variable: Variable, rule: Flag, warn: Callable[[str], None]
) -> Iterator[QualityCheck]:
    names = rule.variable.format(variable.name).split("|")
    if flag := next(filter(None, map(contents.find, names)), None):
        yield QualityCheck(role, flag, rule)
    elif rule.usual:
        warn(f"there is no {names[0]}, so values are taken without quality control.")


def _of_file(
    contents: Contents, role: str, variable: Variable, own_rule: bool, key: str, warn: Callable[[str], None]
) -> Iterator[QualityCheck]:
    """Through `ancillary_variables`."""
    names = str(variable.attrs.get("ancillary_variables", "")).replace(",", " ").split()
    named = [each for each in map(contents.find, names) if each and flags.is_flag(each.name, each.attrs)]
    rules = [flags.rule_of(each.name, each.attrs) if set(each.dims) <= set(variable.dims) else None for each in named]
    for flag, rule in zip(named, rules, strict=True):
        if rule:
            yield QualityCheck(role, flag, rule, False, tuple(flags.meaning(flag.attrs, flags.DOUBTFUL)))
        elif own_rule and len(named) == 1:
            yield QualityCheck(role, flag, Flag(flag.name))
        else:
            warn(
                f"its flag {flag.name} is not understood, and so not used. To use it, set {key}: {{variable, accept}}."
            )
