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
    for name, limit in given.items():
        quantity, own = labels.find_quantity(key, name), f"{key}.{name}"
        chosen = {labels.find_site(f"{own}.sites", site): level for site, level in limit.sites.items()}
        if len(chosen) < len(limit.sites):
            raise MsceError(f"{own}.sites gives one location twice, by its name and by its number. Keep one.")
        for location in range(len(labels.sites)):
            if level := chosen.get(location, limit.default):
                limits[quantity, location] = _value(level, model, (quantity, location))
                if np.isnan(limits[quantity, location]) and (quantity, location) in model.margins:
                    raise MsceError(
                        f"{own}: a return period of {level.return_period_years:g} years is shorter than the time "
                        f"between the storms of {labels.series(quantity, location)}. Raise it."
                    )
    return limits


def common_limits(limits: Array) -> Array:
    """(quantity,): NaN where the sites' limits differ."""
    return np.where((limits == limits[:, :1]).all(axis=1), limits[:, 0], np.nan)


def _value(level: Level, model: MarginalModel, at: At) -> float:
    if level.value is not None:
        return level.value
    if at not in model.margins:
        return np.nan
    if level.probability is not None:
        return model.margins[at].quantile(level.probability)
    return float(np.median(model.draws(at).levels(np.array([level.return_period_years]))))
