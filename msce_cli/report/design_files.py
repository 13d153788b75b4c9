"""The design basis as CSV files. Each row stands on its own: it names its site, its units and its convention."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import labels_of, units_of
from msce_cli.base.arrays import marked
from msce_cli.report import design_basis
from msce_cli.report.tables import as_csv

LEVELS, SECTORS, MONTHS = "design_levels.csv", "design_sectors.csv", "design_months.csv"
ASSOCIATED, CONTOURS, CONTOUR_STORMS = "design_associated.csv", "design_contours.csv", "design_contour_storms.csv"

SITE = ("location", "name", "lon", "lat")
SERIES = ("quantity", *SITE, "units")
PAIR = ("first_quantity", "first_units", "second_quantity", "second_units", *SITE)
LEVEL = ("return_period_years", "design_level", "lower", "upper")
COLUMNS = {
    LEVELS: (*SERIES, *LEVEL),
    SECTORS: (
        *(*SERIES, "sector_start_degrees", "sector_end_degrees", "direction_convention"),
        *(*LEVEL, "criterion", "criterion_period_years", "storms", "cautious"),
    ),
    MONTHS: (*SERIES, "month", *LEVEL, "storms", "cautious"),
    ASSOCIATED: (
        *SERIES,
        *LEVEL[:2],
        "other_quantity",
        "other_units",
        "median",
        "quantile_05",
        "quantile_95",
        "storms",
    ),
    CONTOURS: (*PAIR, "return_period_years", "curve", "vertex", "first_value", "second_value"),
    CONTOUR_STORMS: (
        *(*PAIR, "return_period_years", "record_years", "storms_outside"),
        *(f"{axis}_largest{end}" for axis in ("first", "second") for end in ("", "_lower", "_upper")),
    ),
}
CURVES = ("contour", "lower", "upper")

Rows = Iterator[list[Any]]


def csv_files(design: xr.Dataset) -> dict[str, bytes]:
    """A table that has no rows gets no file, but for the first."""
    rows = _Rows(design)
    tables = {LEVELS: rows.levels(), SECTORS: rows.sectors(), MONTHS: rows.months(), ASSOCIATED: rows.associated()}
    if "contour" in design:
        tables |= {CONTOURS: rows.contours(), CONTOUR_STORMS: rows.contour_storms()}
    filled = {name: list(each) for name, each in tables.items()}
    return {name: as_csv(COLUMNS[name], each) for name, each in filled.items() if each or name == LEVELS}


class _Rows:
    def __init__(self, design: xr.Dataset) -> None:
        labels = labels_of(design)
        self._design, self._names, self._units = design, labels.quantities, units_of(design)
        self._sites = list(zip(design["location"].values.tolist(), labels.sites, labels.lon, labels.lat, strict=True))
        self._periods = list(enumerate(design["period"].values.tolist()))
        self._shown = design_basis.shown_series(design)

    def levels(self) -> Rows:
        levels = self._design["overall_level"].values
        for at in marked(self._shown):
            for period, years in self._periods:
                yield [*self._series(*at), years, *levels[*at, period].tolist()]

    def sectors(self) -> Rows:
        names = ("sector_level", "sector_criterion", "criterion_period", "sector_storms", "sector_cautious")
        levels, criteria, longer, storms, cautious = (self._design[name].values for name in names)
        sectors = design_basis.sectors_of(self._design)
        for at in marked(self._shown & np.isfinite(levels).any(axis=(2, 3, 4))):
            for place, sector in enumerate(sectors):
                head = [*self._series(*at), sector.start, sector.end, design_basis.CONVENTION]
                tail = [storms[*at, place], _yes_or_no(cautious[*at, place])]
                for period, years in self._periods:
                    criterion = [criteria[*at, place, period], longer[*at, period]]
                    yield [*head, years, *levels[*at, place, period].tolist(), *criterion, *tail]

    def months(self) -> Rows:
        levels, storms, cautious = (self._design[f"month_{name}"].values for name in ("level", "storms", "cautious"))
        for at in marked(self._shown & np.isfinite(levels).any(axis=(2, 3, 4))):
            for month in range(12):
                tail = [storms[*at, month], _yes_or_no(cautious[*at, month])]
                for period, years in self._periods:
                    yield [*self._series(*at), month + 1, years, *levels[*at, month, period].tolist(), *tail]

    def associated(self) -> Rows:
        names = ("overall_level", "associated", "associated_storms")
        levels, quantiles, storms = (self._design[name].values for name in names)
        for quantity, other, place in np.argwhere(design_basis.shown_companions(self._design)).tolist():
            for period, years in self._periods:
                low, median, high = quantiles[quantity, other, place, period].tolist()
                given = [*self._series(quantity, place), years, levels[quantity, place, period, 0]]
                yield [
                    *given,
                    self._names[other],
                    self._units[other],
                    median,
                    low,
                    high,
                    storms[quantity, other, place],
                ]

    def contours(self) -> Rows:
        """Each curve ends at its first vertex, so that a spreadsheet draws it closed."""
        contours = self._design["contour"].values
        for at, head in self._pairs():
            for period, years in self._periods:
                for curve, corners in zip(CURVES, contours[*at, period], strict=True):
                    vertices = corners[np.isfinite(corners[:, 0])].tolist()
                    for vertex, corner in enumerate(vertices + vertices[:1]):
                        yield [*head, years, curve, vertex, *corner]

    def contour_storms(self) -> Rows:
        seen, outside = self._design["contour_years"].values, self._design["contour_storms_outside"].values
        maxima = design_basis.contour_maxima(self._design)
        for at, head in self._pairs():
            for period, years in self._periods:
                yield [*head, years, seen[at], outside[*at, period], *maxima[*at, period].ravel().tolist()]

    def _series(self, quantity: int, place: int) -> list[Any]:
        return [self._names[quantity], *self._sites[place], self._units[quantity]]

    def _pairs(self) -> Iterator[tuple[tuple[int, int], list[Any]]]:
        for pair, shown in enumerate(design_basis.shown_contours(self._design)):
            axes = design_basis.contour_axes(self._design, pair)
            words = [word for quantity in axes for word in (self._names[quantity], self._units[quantity])]
            for place in np.flatnonzero(shown).tolist():
                yield (pair, place), [*words, *self._sites[place]]


def _yes_or_no(flag: float) -> str:
    return "yes" if flag == 1 else "no"
