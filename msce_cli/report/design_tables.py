"""The report's tables of one site's design basis."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array
from msce_cli.report import design_basis, design_files
from msce_cli.report.blocks import Block, Figures, Paragraph, Picture, Table
from msce_cli.report.site_tables import Sites, size_text
from msce_cli.report.tables import figure_text, with_interval

CAUTIOUS = "†"
CAUTIOUS_NOTE = (
    f"{CAUTIOUS} Too few storms for a tail of its own: a cautious value from the record's peaks, which errs high."
)
DIRECTIONS_NOTE = 'Directions are "from", in degrees clockwise from true north.'


def period_names(design: xr.Dataset) -> list[str]:
    return [f"{period:g} year{'s' * (period != 1)}" for period in design["period"].values.tolist()]


def level_cells(levels: Array, mark: str = "") -> list[str]:
    """From (period, statistic)."""
    return [with_interval(each, 3) + mark if np.isfinite(each[0]) else "–" for each in levels]


def median_cells(quantiles: Array) -> list[str]:
    """From (period, probability), in ascending order of probability."""
    return level_cells(quantiles[:, [1, 0, 2]])


def named(name: str, units: str) -> str:
    return f"{name} ({units})" if units else name


def of_site(design: xr.Dataset, place: int, pictures: list[Picture]) -> list[Block]:
    sites, blocks = Sites(design), []
    companions = design_basis.shown_companions(design)[..., place]
    for quantity in np.flatnonzero(design_basis.shown_series(design)[:, place]).tolist():
        own = design.isel(quantity=quantity, location=place)
        subject = f"{named(*sites.quantities[quantity])} at {sites[place]}"
        blocks += _by_sector(own, subject)
        blocks += _by_month(own, subject)
        blocks.append(_figures(pictures, design_basis.figure_group(place, quantity)))
        if others := np.flatnonzero(companions[quantity]).tolist():
            blocks.append(_associated(own, sites, place, quantity, others))
    for pair in np.flatnonzero(design_basis.shown_contours(design)[:, place]).tolist():
        blocks.append(_contours(design, sites, place, pair))
    return [*blocks, _figures(pictures, design_basis.figure_group(place))]


def _figures(pictures: list[Picture], group: str) -> Figures:
    return Figures(Figures.of(pictures, group).pictures, side_by_side=True)


def _marks(own: xr.Dataset, part: str) -> list[str]:
    return [f" {CAUTIOUS}" if each == 1 else "" for each in own[f"{part}_cautious"].values]


def _part_rows(own: xr.Dataset, part: str, names: Sequence[str], whole: str) -> list[list[str]]:
    """Of the sectors or the months, and last of the `whole`."""
    levels, storms = own[f"{part}_level"].values, own[f"{part}_storms"].values
    rows = [
        [name, f"{count:.0f}", *level_cells(own_levels, mark)]
        for name, count, own_levels, mark in zip(names, storms, levels, _marks(own, part), strict=True)
    ]
    return [*rows, [whole, f"{storms.sum():.0f}", *level_cells(own["overall_level"].values)]]


def _by_sector(own: xr.Dataset, subject: str) -> list[Block]:
    if np.isnan(own["sector_level"].values).all():
        return []
    periods, longer, marks = own["period"].values, own["criterion_period"].values, _marks(own, "sector")
    rows = _part_rows(own, "sector", [each.label for each in design_basis.sectors_of(own)], "All directions")
    for row, criteria, mark in zip(rows, own["sector_criterion"].values, marks, strict=False):
        row += [size_text(each) + mark for each in criteria]
    rows[-1] += [""] * len(periods)
    rows.append(["Criteria's period (years)", "", *[""] * len(periods), *(figure_text(each, 3) for each in longer)])
    header = ["From", "Storms", *period_names(own), *(f"{period:g}-year criterion" for period in periods)]
    explanation = (
        f"Each sector exceeds its own {periods[-1]:g}-year level once in that time, so some sector does so more often. "
        f"The {periods[-1]:g}-year criteria are therefore the sectors' {figure_text(longer[-1], 3)}-year levels: some "
        f"sector exceeds them once in {period_names(own)[-1]}. A criterion may lie above the level for all directions."
    )
    notes = [DIRECTIONS_NOTE, explanation, *[CAUTIOUS_NOTE] * any(marks)]
    return [Table(header, rows, f"{subject}, by direction", design_files.SECTORS), Paragraph(" ".join(notes), "note")]


def _by_month(own: xr.Dataset, subject: str) -> list[Block]:
    if np.isnan(own["month_level"].values).all():
        return []
    rows = _part_rows(own, "month", design_basis.MONTHS, "All year")
    table = Table(["Month", "Storms", *period_names(own)], rows, f"{subject}, by month", design_files.MONTHS)
    return [table, Paragraph(CAUTIOUS_NOTE, "note")] if any(_marks(own, "month")) else [table]


def _associated(own: xr.Dataset, sites: Sites, place: int, quantity: int, others: list[int]) -> Table:
    columns = [period_names(own), [size_text(each) for each in own["overall_level"].values[:, 0]]]
    columns += [median_cells(own["associated"].values[other]) for other in others]
    header = ["Return period", *(named(*sites.quantities[each]) for each in (quantity, *others))]
    title = f"What comes with the design {sites.quantities[quantity][0]} at {sites[place]}: median (5% to 95%)"
    return Table(header, list(zip(*columns, strict=True)), title, design_files.ASSOCIATED)


def _contours(design: xr.Dataset, sites: Sites, place: int, pair: int) -> Table:
    quantities = [sites.quantities[each] for each in design_basis.contour_axes(design, pair)]
    maxima = design_basis.contour_maxima(design)[pair, place]
    outside, years = design["contour_storms_outside"].values[pair, place], design["contour_years"].values[pair, place]
    columns = [period_names(design), [f"{each:.0f}" for each in outside], *map(level_cells, maxima.swapaxes(0, 1))]
    header = ["Contour", "Storms that left it"]
    header += [f"Its largest {named(*each)}" for each in quantities]
    title = f"Contours of {quantities[0][0]} and {quantities[1][0]} at {sites[place]}, from {figure_text(years)} years"
    files = f"{design_files.CONTOUR_STORMS}, and the curves in {design_files.CONTOURS}"
    return Table(header, list(zip(*columns, strict=True)), title, files)
