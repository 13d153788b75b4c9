"""The calibration of registered.nc: as a part of the report, CSV files and a figure."""

from functools import partial

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, units_of
from msce_cli.base.arrays import Array
from msce_cli.report.blocks import MOST_IN_SUMMARY, Block, Figures, Paragraph, Picture, Section, Table
from msce_cli.report.site_tables import Sites, by_site
from msce_cli.report.tables import ESTIMATE, as_csv, figure_text, with_interval

RATIOS_FILE = "calibration.csv"
SHARED_STORMS_FILE = "calibration_storms.csv"
CALIBRATED_COLUMNS = ("quantity", "calibrated_to", "location", "name", "lon", "lat")
RATIO_COLUMNS = (*CALIBRATED_COLUMNS, "ratio", "lower", "upper", "log_ratio_sd", "shared_storms", "ratio_from")
STORM_COLUMNS = (*CALIBRATED_COLUMNS, "units", "measured_peak", "modelled_peak", "scaled_peak")
METHOD = (
    "The long record is multiplied by a ratio: measured over modelled, of the mean of the largest fifth of the storm "
    "peaks in the time that both cover. All the results are of the scaled record, and their 95% intervals include the "
    "ratio's error."
)
BORROWED = "A site without shared storms takes the mean ratio of the others, with a larger error."


def calibrated(registered: xr.Dataset) -> list[int]:
    """The indices of the quantities that were scaled to measurements."""
    if "calibration_ratio" not in registered:
        return []
    return [quantity for quantity, reference in enumerate(labels_of(registered).calibrated_to) if reference]


def ratios(registered: xr.Dataset) -> Array:
    """(quantity, location, statistic): each ratio and its 95% interval, ratio·exp(±1.96·sd of log ratio)."""
    ratio = registered["calibration_ratio"].values[..., None]
    log_sd = registered["calibration_error"].values[..., None]
    return ratio * np.exp(np.array([0, -1.96, 1.96]) * log_sd)


def csv_files(registered: xr.Dataset) -> dict[str, bytes]:
    if not (quantities := calibrated(registered)):
        return {}
    labels = labels_of(registered)
    units = units_of(registered)
    summaries = ratios(registered)
    errors = registered["calibration_error"].values
    storms = registered["calibration_storms"].values
    measured = registered["shared_measured"].values
    modelled = registered["shared_modelled"].values
    ratio_rows = []
    storm_rows = []
    for quantity in quantities:
        names = (labels.quantities[quantity], labels.calibrated_to[quantity])
        for location, site in enumerate(labels.sites):
            at = (quantity, location)
            series = (*names, location, site, labels.lon[location], labels.lat[location])
            origin = "shared storms" if storms[at] else "other sites"
            ratio_rows.append([*series, *summaries[at], errors[at], storms[at], origin])
            scaled = summaries[at][ESTIMATE] * modelled[at]
            peaks = np.column_stack([measured[at], modelled[at], scaled])
            storm_rows += [[*series, units[quantity], *each] for each in peaks[np.isfinite(measured[at])].tolist()]
    return {RATIOS_FILE: as_csv(RATIO_COLUMNS, ratio_rows), SHARED_STORMS_FILE: as_csv(STORM_COLUMNS, storm_rows)}


def pictures(registered: xr.Dataset) -> list[Picture]:
    if not (quantities := calibrated(registered)):
        return []
    # Not at the top, since `register` needs matplotlib for nothing else.
    from msce_cli.report.figures import calibration_figure

    return [calibration_figure.picture(registered, quantities)]


def section(registered: xr.Dataset, pictures: list[Picture]) -> Section:
    """Of a record in which some quantity is `calibrated`."""
    sites = Sites(registered)
    references = labels_of(registered).calibrated_to
    header = ["Site", "Ratio (95% interval)", "Standard error", "Shared storms"]
    blocks: list[Block] = [Paragraph(METHOD)]
    in_short = []
    for quantity in calibrated(registered):
        name = sites.quantities[quantity].name
        summaries = ratios(registered)[quantity]
        errors = registered["calibration_error"].values[quantity]
        storms = registered["calibration_storms"].values[quantity]
        table = Table(header, [], f"{name}, scaled to {references[quantity]}", RATIOS_FILE)
        measured_first = np.argsort(storms == 0, kind="stable")
        blocks += by_site(table, measured_first, partial(_row, sites, summaries, errors, storms))
        if not storms.all():
            blocks.append(Paragraph(BORROWED, "note"))
        in_short.append(f"{name} is multiplied by {_in_words(summaries)} to match {references[quantity]}.")
    blocks.append(Figures.of(pictures, "calibration"))
    lines = ["How is the record calibrated?", " ".join(in_short[:MOST_IN_SUMMARY])]
    return Section("calibration", "Calibration", blocks, lines)


def _row(sites: Sites, summaries: Array, errors: Array, storms: Array, location: int) -> list[str]:
    return [
        sites[location],
        with_interval(summaries[location], 3),
        f"{errors[location]:.1%}",
        f"{storms[location]:.0f}",
    ]


def _in_words(summaries: Array) -> str:
    """Of the ratios (location, statistic)."""
    if len(summaries) == 1:
        return with_interval(summaries[0], 3)
    lowest = figure_text(summaries[:, ESTIMATE].min(), 3)
    highest = figure_text(summaries[:, ESTIMATE].max(), 3)
    return lowest if lowest == highest else f"{lowest} to {highest}, by site,"
