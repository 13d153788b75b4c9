"""The report's part on the record itself, and its CSV files, from marginal.nc."""

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, units_of
from msce_cli.base.arrays import marked
from msce_cli.base.text import readable_units
from msce_cli.margins import exposure
from msce_cli.report.blocks import Block, Figures, Picture, Section, Table
from msce_cli.report.site_tables import Sites, by_site, size_text
from msce_cli.report.tables import as_csv, figure_text

SHOWN_STORMS = 10


def csv_files(marginal: xr.Dataset) -> dict[str, bytes]:
    labels, units = labels_of(marginal), [f" ({readable_units(each)})" if each else "" for each in units_of(marginal)]
    series = marked(np.isfinite(marginal["record_largest"].values))
    values, periods = marginal["largest_value"].values, marginal["largest_return_period"].values
    header = ["rank", "time"]
    for at in series:
        header += [labels.series(*at) + units[at[0]], f"{labels.series(*at)}: return period (years)"]
    pairs = np.stack([values, periods], axis=-1)[*np.transpose(series)].swapaxes(0, 1).reshape(values.shape[-1], -1)
    storms = [[rank + 1, time, *pairs[rank].tolist()] for rank, time in enumerate(marginal["largest_time"].values)]

    years, largest = marginal["record_years"].values, marginal["record_largest"].values
    times_seen = exposure.times_seen(marginal["observed_years"].values)
    months = [f"times_seen_in_month_{month}" for month in range(1, 13)]
    sites = [
        [labels.quantities[at[0]], at[1], labels.sites[at[1]], years[at], largest[at], *times_seen[at].tolist()]
        for at in series
    ]
    return {
        "storms.csv": as_csv(header, storms),
        "record.csv": as_csv(["quantity", "location", "name", "record_years", "record_largest", *months], sites),
    }


def section(marginal: xr.Dataset, pictures: list[Picture]) -> Section:
    sites = Sites(marginal)
    blocks: list[Block] = [_storms(marginal, sites), Figures.of(pictures, "record")]
    years, times_seen = marginal["record_years"].values, exposure.times_seen(marginal["observed_years"].values)
    for quantity, (name, _) in enumerate(sites.quantities):
        columns = [years[quantity], times_seen[quantity].min(axis=-1), times_seen[quantity].max(axis=-1)]
        header = ["Site", "Years seen", "Times that the least seen month was seen", "And the most seen"]
        blocks += by_site(
            Table(header, [], f"The record of {name}", "record.csv"),
            np.argsort(years[quantity], kind="stable"),
            lambda at, columns=columns: [sites[at], *(f"{each[at]:.1f}" for each in columns)],  # type: ignore[misc]
        )
    return Section("record", "The record", blocks)


def _storms(marginal: xr.Dataset, sites: Sites) -> Table:
    """Each with the series at which it was rarest."""
    values, periods = marginal["largest_value"].values, marginal["largest_return_period"].values
    several = values[..., 0].size > 1
    rows = []
    for rank, time in enumerate(marginal["largest_time"].values[:SHOWN_STORMS]):
        own = periods[..., rank]
        quantity, location = divmod(int(np.nan_to_num(own, nan=-1).argmax()), own.shape[1])
        name, units = sites.quantities[quantity]
        row = [str(time), size_text(values[quantity, location, rank], units), figure_text(own[quantity, location])]
        if several:
            typical = np.median(own[~np.isnan(own)]) if (~np.isnan(own)).any() else np.nan
            row += [f"{name} at {sites[location]}", figure_text(typical)]
        rows.append(row)
    header = ["Storm (UTC)", "Value", "Return period (years)"]
    if several:
        header = ["Storm (UTC)", "Rarest value", "Its return period (years)", "Where", "Median return period"]
    return Table(header, rows, "The largest storms", "storms.csv")
