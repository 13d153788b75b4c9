"""The calibration of registered.nc: as a part of the report, CSV files and a figure."""

from functools import partial

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, units_of
from msce_cli.base.arrays import Array
from msce_cli.report.blocks import MOST_IN_SUMMARY, Block, Figures, Paragraph, Picture, Section, Table
from msce_cli.report.site_tables import Sites, by_site
from msce_cli.report.tables import as_csv, figure_text, with_interval

RATIOS, STORMS = "calibration.csv", "calibration_storms.csv"
SERIES_COLUMNS = ("quantity", "calibrated_to", "location", "name", "lon", "lat")
RATIO_COLUMNS = (*SERIES_COLUMNS, "ratio", "lower", "upper", "log_ratio_sd", "shared_storms", "ratio_from")
STORM_COLUMNS = (*SERIES_COLUMNS, "units", "measured_peak", "modelled_peak", "scaled_peak")
METHOD = (
    "The long record is multiplied by a ratio: measured over modelled, of the mean of the largest fifth of the storm "
    "peaks in the time that both cover. All the results are of the scaled record, and their 95% intervals include the "
    "ratio's error."
)
BORROWED = "A site without shared storms takes the mean ratio of the others, with a larger error."


def calibrated(registered: xr.Dataset) -> list[int]:
    """The places of the quantities that were scaled to measurements."""
    if "calibration_ratio" not in registered:
        return []
    return [place for place, reference in enumerate(labels_of(registered).calibrated_to) if reference]


def ratios(registered: xr.Dataset) -> Array:
    """(quantity, location, statistic): ratio·exp(±1.96·error) is the 95% interval."""
    ratio, error = (registered[name].values[..., None] for name in ("calibration_ratio", "calibration_error"))
    return ratio * np.exp(np.array([0, -1.96, 1.96]) * error)


def csv_files(registered: xr.Dataset) -> dict[str, bytes]:
    if not (quantities := calibrated(registered)):
        return {}
    labels, units, summaries = labels_of(registered), units_of(registered), ratios(registered)
    errors, storms = registered["calibration_error"].values, registered["calibration_storms"].values
    measured, modelled = registered["shared_measured"].values, registered["shared_modelled"].values
    ratio_rows, storm_rows = [], []
    for quantity in quantities:
        names = (labels.quantities[quantity], labels.calibrated_to[quantity])
        for location, site in enumerate(labels.sites):
            at = (quantity, location)
            series = (*names, location, site, labels.lon[location], labels.lat[location])
            origin = "shared storms" if storms[at] else "other sites"
            ratio_rows.append([*series, *summaries[at], errors[at], storms[at], origin])
            peaks = np.column_stack([measured[at], modelled[at], summaries[at][0] * modelled[at]])
            storm_rows += [[*series, units[quantity], *each] for each in peaks[np.isfinite(measured[at])].tolist()]
    return {RATIOS: as_csv(RATIO_COLUMNS, ratio_rows), STORMS: as_csv(STORM_COLUMNS, storm_rows)}


def pictures(registered: xr.Dataset) -> list[Picture]:
    if not (quantities := calibrated(registered)):
        return []
    # Not at the top, since `register` needs matplotlib for nothing else.
    from msce_cli.report.figures import calibration_figure

    return [calibration_figure.picture(registered, quantities)]


def section(registered: xr.Dataset, pictures: list[Picture]) -> Section:
    """Of a record in which some quantity is `calibrated`."""
    sites, references = Sites(registered), labels_of(registered).calibrated_to
    header = ["Site", "Ratio (95% interval)", "Standard error", "Shared storms"]
    blocks: list[Block] = [Paragraph(METHOD)]
    in_short = []
    for quantity in calibrated(registered):
        name, own = sites.quantities[quantity][0], ratios(registered)[quantity]
        errors, storms = (registered[each].values[quantity] for each in ("calibration_error", "calibration_storms"))
        table = Table(header, [], f"{name}, scaled to {references[quantity]}", RATIOS)
        blocks += by_site(table, np.argsort(storms == 0, kind="stable"), partial(_row, sites, own, errors, storms))
        if not storms.all():
            blocks.append(Paragraph(BORROWED, "note"))
        in_short.append(f"{name} is multiplied by {_in_words(own)} to match {references[quantity]}.")
    blocks.append(Figures.of(pictures, "calibration"))
    lines = ["How is the record calibrated?", " ".join(in_short[:MOST_IN_SUMMARY])]
    return Section("calibration", "Calibration", blocks, lines)


def _row(sites: Sites, summaries: Array, errors: Array, storms: Array, at: int) -> list[str]:
    return [sites[at], with_interval(summaries[at], 3), f"{errors[at]:.1%}", f"{storms[at]:.0f}"]


def _in_words(summaries: Array) -> str:
    """Of the ratios (location, statistic)."""
    if len(summaries) == 1:
        return with_interval(summaries[0], 3)
    ends = dict.fromkeys(figure_text(end(summaries[:, 0]), 3) for end in (np.min, np.max))
    return " to ".join(ends) + (", by site," if len(ends) > 1 else "")
