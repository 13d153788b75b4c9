"""The limits of a config, as one value in physical units for each series."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from msce_cli.base.arrays import Array, marked
from msce_cli.base.errors import MsceError
from msce_cli.base.labels import Labels
from msce_cli.config.schema import Level, Limit
from msce_cli.margins.marginal_model import At, MarginalModel


def site_limits(key: str, given: Mapping[str, Limit], labels: Labels, model: MarginalModel) -> Array:
    """(quantity, location). NaN where none is set, and where a series has no margin to give it."""
    limits = np.full((len(labels.quantities), len(labels.sites)), np.nan)
    levels = _levels(key, given, labels)
    derived = [at for at, level in levels.items() if level.value is None and at in model.margins]
    values = dict(zip(derived, model.for_each(partial(_derived, levels, model), derived), strict=True))
    for at, level in levels.items():
        limits[at] = values.get(at, np.nan) if level.value is None else level.value
        if np.isnan(limits[at]) and at in model.margins:
            raise MsceError(
                f"{key}.{labels.quantities[at[0]]}: a return period of {level.return_period_years:g} years has no "
                f"level for {labels.series(*at)}, whose storms are too few. Raise it, or give a value."
            )
    return limits


def given_as(kind: str | None, key: str, given: Mapping[str, Limit], labels: Labels) -> Array:
    """(quantity, location): the limits that are a "probability", or a "return_period_years"; or of any kind."""
    marks = np.zeros((len(labels.quantities), len(labels.sites)), dtype=bool)
    for at, level in _levels(key, given, labels).items():
        marks[at] = kind is None or getattr(level, kind) is not None
    return marks


class LimitDraws:
    """Limits in physical units, on the Laplace scale of each of the margins' first `count` draws."""

    def __init__(self, model: MarginalModel, limits: Array, count: int) -> None:
        self._known, series = np.isfinite(limits), marked(np.isfinite(limits))
        found = model.for_each(partial(_levels_by_draw, model, limits, count), series)
        self._levels = np.stack(list(found), axis=1)  # (draw, series, bin)

    def of(self, draw: int, at: At) -> Array:
        """(bin,)."""
        place = self._known.ravel()[: np.ravel_multi_index(at, self._known.shape)].sum()
        return self._levels[draw % len(self._levels), place].astype(float)

    def in_bins(self, draw: int, bins: Array) -> Array:
        """For `bins` (event, quantity, location). Infinite where there is no limit."""
        levels, own = np.full(bins.shape, np.inf, dtype=np.float32), self._levels[draw % len(self._levels)]
        levels[:, self._known] = own[np.arange(len(own)), bins[:, self._known]]
        return levels


def _levels_by_draw(model: MarginalModel, limits: Array, count: int, at: At) -> Array:
    return model.draws(at).first(count).laplace_of(limits[at]).astype(np.float32)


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


def _derived(levels: dict[At, Level], model: MarginalModel, at: At) -> float:
    level = levels[at]
    if level.probability is not None:
        return model.margins[at].quantile(level.probability)
    return model.return_level(at, level.return_period_years or np.nan)
