"""The design levels of marginal.nc, as arrays for tables and figures, and as a CSV file."""

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, units_of
from msce_cli.base.arrays import Array
from msce_cli.report.tables import as_csv

COLUMNS = (
    *("quantity", "location", "name", "lon", "lat"),
    *("units", "return_period_years", "design_level", "lower", "upper", "median_level"),
    *("record_years", "record_largest"),
)


def design_levels(marginal: xr.Dataset) -> Array:
    """(quantity, location, period, statistic). Formats 1 and 2 have only the median of the draws' levels.

    Far beyond the record a few draws make the mean rate, and the design level can lie above their 97.5% point.
    """
    lower, median, upper = np.moveaxis(marginal["return_level"].values, -1, 0)
    level = marginal["design_level"].values if "design_level" in marginal else median
    return np.stack([level, np.minimum(lower, level), np.maximum(upper, level)], axis=-1)


def csv_files(marginal: xr.Dataset) -> dict[str, bytes]:
    labels, units, levels = labels_of(marginal), units_of(marginal), design_levels(marginal)
    periods, medians = marginal["period"].values, marginal["return_level"].values[..., 1]
    years, largest = marginal["record_years"].values, marginal["record_largest"].values
    rows = [
        [
            *(
                labels.quantities[quantity],
                location,
                labels.sites[location],
                labels.lon[location],
                labels.lat[location],
            ),
            *(
                units[quantity],
                periods[period],
                *levels[quantity, location, period],
                medians[quantity, location, period],
            ),
            *(years[quantity, location], largest[quantity, location]),
        ]
        for quantity, location, period in np.ndindex(medians.shape)
        if labels.leads[quantity]
    ]
    return {"return_levels.csv": as_csv(COLUMNS, rows)}
