"""Rows as CSV files and as printed tables, and numbers as words."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from msce_cli.base.arrays import Array
from msce_cli.base.labels import Labels

# A table of more sites shows only some.
MOST_SITE_ROWS = 16


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    return cells_as_csv(map(_cell, row) for row in (header, *rows))


def columns_as_csv(columns: Mapping[str, ArrayLike]) -> bytes:
    """For tables with a row for each site: a column of numbers is formatted all at once."""
    return cells_as_csv([cells(list(columns)), *zip(*map(cells, columns.values()), strict=True)])


def series_columns(labels: Labels, listed: Array) -> dict[str, Array]:
    """The first columns of a file with a row for each True of `listed` (quantity, location, ...)."""
    quantity, location, *_ = np.nonzero(listed)
    names = np.take(labels.sites, location)
    return {"quantity": np.take(labels.quantities, quantity), "location": location, "name": names}


def cells(values: ArrayLike) -> list[str]:
    """One row or column of a CSV file, which holds only numbers or only text."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        return list(map(_cell, array.tolist()))
    lines = "%.6g\n" * array.size % tuple(array.tolist())
    return lines.replace("nan", "").splitlines()


def cells_as_csv(rows: Iterable[Iterable[str]]) -> bytes:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows(rows)
    text = file.getvalue()
    # Without the mark, Excel takes other letters than ASCII for those of its own code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _cell(value: object) -> str:
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if value != value else f"{value:.6g}"


def aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def figure_text(number: float, digits: int = 2) -> str:
    """To so many significant digits, without an exponent where that is readable."""
    if not np.isfinite(number):
        return "∞" if number > 0 else "–"
    if not 1e-6 <= abs(number) < 1e7:
        return f"{number:.0e}" if number else "0"
    rounded = float(f"{number:.{digits}g}")
    return f"{rounded:.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def with_interval(summary: Array, digits: int = 2) -> str:
    return "{} ({} to {})".format(*(figure_text(each, digits) for each in summary))


def percent(chance: Array) -> str:
    """With its interval."""
    if chance[1] >= 0.9995:
        return "over 99.9%"
    digits = 2 if chance[2] < 0.01 else 1
    estimate = _percent(chance[0], 2 if 0 < chance[0] < 0.001 else 1)
    return f"{estimate} ({_percent(chance[1], digits)} to {_percent(chance[2], digits)})"


def _percent(chance: float, digits: int) -> str:
    return "over 99.9%" if chance >= 0.9995 else f"{chance:.{digits}%}"


def some_counts(largest: int, most: int = 12) -> list[int]:
    """From 1 to `largest`; of many, a round choice with the half and the whole."""
    if largest <= most:
        return list(range(1, largest + 1))
    steps = (1, 2, 3, 5) if largest <= 100 else (1, 3)
    round_ones = [step * 10**power for power in range(6) for step in steps if step * 10**power < largest]
    return sorted({*round_ones, 2, -(-largest // 2), largest})


def some_sites(order: Array, kept: Array | None = None) -> Array:
    """All the locations in `order` if they are few. Of many, about ten, with both ends and more near the start.

    Those that `kept` (location,) marks are always among them.
    """
    if len(order) <= MOST_SITE_ROWS:
        return order
    shown = np.zeros(len(order), dtype=bool) if kept is None else kept[order]
    shares = np.linspace(0, 1, MOST_SITE_ROWS // 2 + 2) ** 2
    shown[np.round((len(order) - 1) * shares).astype(int)] = True
    return order[shown]
