"""The figures of the design basis, for its first few sites. Each is one panel, to paste into a document on its own."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, units_of
from msce_cli.base.text import file_name_part
from msce_cli.report import design_basis
from msce_cli.report.blocks import Picture
from msce_cli.report.figures import contour_figure, level_figures
from msce_cli.report.figures.plates import png
from msce_cli.report.figures.style import literal, with_units

# Of the quantities, and of the contours, at each site.
MOST_PER_SITE = 4
PARTS = {
    "sector": ("rose", "by direction", level_figures.ROSE_READING, level_figures.rose),
    "month": ("months", "by month", level_figures.MONTHS_READING, level_figures.months),
}


def pictures(design: xr.Dataset, series: xr.Dataset) -> list[Picture]:
    """`series` holds every step at the sites of `design`, in the same order."""
    found: list[Picture] = []
    for place in design_basis.detailed_sites(design):
        found += _of_levels(design, place)
        found += _of_contours(design, series, place)
    return found


def _of_levels(design: xr.Dataset, place: int) -> Iterator[Picture]:
    labels, units, location = labels_of(design), units_of(design), design["location"].values[place]
    site = labels.site(place)
    for quantity in np.flatnonzero(design_basis.shown_series(design)[:, place])[:MOST_PER_SITE].tolist():
        own, name = design.isel(quantity=quantity, location=place), labels.quantities[quantity]
        label = with_units(name, units[quantity])
        for part, (stem, words, reading, draw) in PARTS.items():
            if np.isfinite(own[f"{part}_level"].values).any():
                image = png(partial(draw, own, label, literal(site)))
                file = f"design_{location}_{stem}_{quantity}_{file_name_part(name)}"
                group = design_basis.figure_group(place, quantity)
                yield Picture(file, f"{name} at {site}, {words}", reading, image, group)


def _of_contours(design: xr.Dataset, series: xr.Dataset, place: int) -> Iterator[Picture]:
    labels, units, location = labels_of(design), units_of(design), design["location"].values[place]
    site = labels.site(place)
    for pair in np.flatnonzero(design_basis.shown_contours(design)[:, place])[:MOST_PER_SITE].tolist():
        axes = design_basis.contour_axes(design, pair)
        record = contour_figure.PairRecord(
            points=series["value"].values[:, axes, place].astype(float),
            # The members of an ensemble are laid end to end, so their dates are not real.
            times=None if "member" in series else series["time"].values,
            labels=[with_units(labels.quantities[each], units[each]) for each in axes],
            site=literal(site),
        )
        image = png(partial(contour_figure.contours, design.isel(pair=pair, location=place), record))
        title = f"Contours of {' and '.join(labels.quantities[each] for each in axes)} at {site}"
        group = design_basis.figure_group(place)
        yield Picture(f"design_{location}_contours_{pair}", title, contour_figure.READING, image, group)
