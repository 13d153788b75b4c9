"""risk.nc as a table for people, and as a CSV file."""

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of
from msce_cli.base.arrays import marked
from msce_cli.report.tables import aligned, as_csv, figure_text, percent, some_counts, with_interval

ENDS = ("", "_lower", "_upper")


def return_periods(rates: np.ndarray) -> np.ndarray:
    """Of (..., statistic), with the interval's ends in order."""
    with np.errstate(divide="ignore"):
        return 1 / rates[..., [0, 2, 1]]


def csv_files(risk: xr.Dataset) -> dict[str, bytes]:
    columns = {"sites_at_least": risk["count"].values}
    summaries = {
        "rate": risk["rate"].values,
        "return_period_years": return_periods(risk["rate"].values),
        "lifetime_probability": risk["lifetime_probability"].values,
    }
    for name, summary in summaries.items():
        columns |= {name + end: values for end, values in zip(ENDS, summary.T, strict=True)}
    columns |= {name: risk[name].values for name in ("rate_persistent", "rate_observed")}
    labels, limits, rates = labels_of(risk), risk["limit"].values, risk["site_rate"].values
    sites = [
        [labels.quantities[at[0]], at[1], labels.sites[at[1]], limits[at], *rates[at]]
        for at in marked(np.isfinite(limits))
    ]
    return {
        "risk.csv": as_csv(list(columns), zip(*columns.values(), strict=True)),
        "risk_sites.csv": as_csv(["quantity", "location", "name", "limit", *(f"rate{end}" for end in ENDS)], sites),
    }


def rows(risk: xr.Dataset) -> list[list[str]]:
    """With a header."""
    lifetime = f"Chance in {risk.attrs['lifetime_years']:g} years"
    table = [["Sites hit", "Storms a year", "Years between", lifetime, "Persistent", "Observed"]]
    for count in some_counts(risk.sizes["count"]):
        own = risk.sel(count=count)
        table.append(
            [
                f"{count} or more" if count < risk.sizes["count"] else f"all {count}" if count > 1 else "1",
                with_interval(own["rate"].values),
                figure_text(return_periods(own["rate"].values)[0]),
                percent(own["lifetime_probability"].values),
                *(figure_text(own[name].item()) for name in ("rate_persistent", "rate_observed")),
            ]
        )
    return table


def printed(risk: xr.Dataset) -> list[str]:
    return aligned(rows(risk))
