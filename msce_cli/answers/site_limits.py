"""The limits of a config, as one value in physical units for each series."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, marked
from msce_cli.base.errors import MsceError
from msce_cli.base.labels import Labels
from msce_cli.config.schema import Level, Limit
from msce_cli.margins.marginal_model import At, MarginalModel


class Limits(NamedTuple):
    """Each is (quantity, location), and NaN where there is no limit.

    A record of whole metres counts as above 6 what was truly above 6.5. So for a value among rounded ones, `effective`
    is the boundary between the record's steps `step_below` and `step_above`. Otherwise all four are the same.
    """

    stated: Array
    step_below: Array
    effective: Array
    step_above: Array

    def only(self, kept: Array) -> "Limits":
        return Limits(*(np.where(kept, each, np.nan) for each in self))

    def round_as_recorded(self, values: Array) -> None:
        """Rounds the `values` (sample, quantity, location) between those steps, so that `> stated` counts rightly."""
        if (self.step_below < self.step_above).any():
            between = (values > self.step_below) & (values < self.step_above)
            above = values > self.effective
            np.copyto(values, self.step_above, where=between & above, casting="same_kind")
            np.copyto(values, self.step_below, where=between & ~above, casting="same_kind")


def site_limits(key: str, given: Mapping[str, Limit], labels: Labels, model: MarginalModel) -> Limits:
    """A series without a margin has a limit only if that is a value."""
    asked = limits_by_kind(key, given, labels)
    limits = np.repeat(asked["value"][None], len(Limits._fields), axis=0)
    limited = model.fitted & np.isfinite(list(asked.values())).any(axis=0)
    for series, own in model.in_batches(partial(_resolved, model, asked), limited):
        limits.reshape(len(limits), -1)[:, series] = own
    if lacking := marked(limited & np.isnan(limits[0])):
        at = lacking[0]
        raise MsceError(
            f"{key}.{labels.quantities[at[0]]}: a return period of {asked['return_period_years'][at]:g} years has no "
            f"level for {labels.series(*at)}, whose storms are too few. Raise it, or give a value."
        )
    return Limits(*limits)


def given_as(kind: str | None, key: str, given: Mapping[str, Limit], labels: Labels) -> Array:
    """(quantity, location): the limits that are a "probability", or a "return_period_years"; or of any kind."""
    asked = limits_by_kind(key, given, labels)
    return np.asarray(np.isfinite([asked[kind]] if kind else list(asked.values())).any(axis=0))


def limits_by_kind(key: str, given: Mapping[str, Limit], labels: Labels) -> dict[str, Array]:
    """For each field of `Level`, the numbers (quantity, location) of the limits of that kind, and NaN for the rest."""
    asked = {kind: np.full((len(labels.quantities), len(labels.sites)), np.nan) for kind in Level.model_fields}
    for at, level in _levels(key, given, labels).items():
        (kind,) = level.model_fields_set
        asked[kind][at] = getattr(level, kind)
    return asked


class LimitDraws:
    """Limits in physical units, on the Laplace scale of each of the margins' first `count` draws."""

    def __init__(self, model: MarginalModel, limits: Array, count: int) -> None:
        self._known = np.isfinite(limits)
        found = model.in_batches(partial(_levels_by_draw, model, limits, count), self._known)
        self._levels = np.concatenate([own.swapaxes(0, 1) for _, own in found], axis=1)  # (draw, series, bin)

    def in_bins(self, draw: int, bins: Array) -> Array:
        """For `bins` (event, quantity, location). Infinite where there is no limit."""
        levels, own = np.full(bins.shape, np.inf, dtype=np.float32), self._levels[draw % len(self._levels)]
        levels[:, self._known] = own[np.arange(len(own)), bins[:, self._known]]
        return levels


def _levels_by_draw(model: MarginalModel, limits: Array, count: int, series: Array) -> Array:
    return model.event_margins(series).draws_to_laplace(limits.ravel()[series], count).astype(np.float32)


def common_limits(limits: Array) -> Array:
    """(quantity,): NaN where the sites' limits differ."""
    return np.where((limits == limits[:, :1]).all(axis=1), limits[:, 0], np.nan)


def _levels(key: str, given: Mapping[str, Limit], labels: Labels) -> dict[At, Level]:
    levels: dict[At, Level] = {}
    for name, limit in given.items():
        quantity, chosen = labels.find_quantity(key, name), labels.by_location(f"{key}.{name}.sites", limit.sites)
        for location in range(len(labels.sites)):
            if level := chosen.get(location, limit.default):
                levels[quantity, location] = level
    return levels


def _resolved(model: MarginalModel, asked: dict[str, Array], series: Array) -> Array:
    """(field of Limits, series)."""
    value, probability, years = (
        asked[kind].ravel()[series] for kind in ("value", "probability", "return_period_years")
    )
    limits = np.full((len(Limits._fields), len(series)), np.nan)
    if (own := np.isfinite(value)).any():
        limits[:, own] = [value[own], *model.sample(series[own]).step_at(value[own])]
    if (own := np.isfinite(probability)).any():
        margins = model.event_margins(series[own])
        limits[:, own] = margins.level(((1 - probability[own]) * margins.total)[:, None])[:, 0]
    if (own := np.isfinite(years) & model.has_levels.ravel()[series]).any():
        limits[:, own] = model.design_levels(series[own], years[own])
    return limits
