"""The limits of a config, as one value in physical units for each series."""

from collections.abc import Mapping

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.base.labels import Labels
from msce_cli.config.schema import Level, Limit
from msce_cli.margins.marginal_model import At, MarginalModel


def site_limits(key: str, given: Mapping[str, Limit], labels: Labels, model: MarginalModel) -> Array:
    """(quantity, location). NaN where none is set, and where a series has no margin to give it."""
    limits = np.full((len(labels.quantities), len(labels.sites)), np.nan)
    for at, level in _levels(key, given, labels).items():
        limits[at] = _value(level, model, at)
        if np.isnan(limits[at]) and at in model.margins:
            raise MsceError(
                f"{key}.{labels.quantities[at[0]]}: a return period of {level.return_period_years:g} years has no "
                f"level for {labels.series(*at)}, whose storms are too few. Raise it, or give a value."
            )
    return limits


def by_return_period(key: str, given: Mapping[str, Limit], labels: Labels) -> Array:
    """(quantity, location): the limits that are given as one."""
    marks = np.zeros((len(labels.quantities), len(labels.sites)), dtype=bool)
    for at, level in _levels(key, given, labels).items():
        marks[at] = level.return_period_years is not None
    return marks


def common_limits(limits: Array) -> Array:
    """(quantity,): NaN where the sites' limits differ."""
    return np.where((limits == limits[:, :1]).all(axis=1), limits[:, 0], np.nan)


def _levels(key: str, given: Mapping[str, Limit], labels: Labels) -> dict[At, Level]:
    levels: dict[At, Level] = {}
    for name, limit in given.items():
        quantity, own = labels.find_quantity(key, name), f"{key}.{name}.sites"
        chosen = {labels.find_site(own, site): level for site, level in limit.sites.items()}
        if len(chosen) < len(limit.sites):
            raise MsceError(f"{own} gives one location twice, by its name and by its number. Keep one.")
        for location in range(len(labels.sites)):
            if level := chosen.get(location, limit.default):
                levels[quantity, location] = level
    return levels


def _value(level: Level, model: MarginalModel, at: At) -> float:
    if level.value is not None:
        return level.value
    if at not in model.margins:
        return np.nan
    if level.probability is not None:
        return model.margins[at].quantile(level.probability)
    return model.return_level(at, level.return_period_years or np.nan)
