"""Rows as CSV files and as printed tables, and numbers as words."""

import csv
import io
import math
from collections.abc import Iterable, Sequence

import numpy as np

from msce_cli.base.arrays import Array


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in (header, *rows))
    # Without the mark, Excel takes other letters than ASCII for those of its own code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def records_as_csv(rows: Sequence[dict[str, object]]) -> bytes:
    return as_csv(list(rows[0]), (row.values() for row in rows))


def _csv_cell(value: object) -> str:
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


def evenly(order: Array, most: int) -> Array:
    """All of `order` if it is short. Of a long one, about half so many, with both ends and more near the start."""
    if len(order) <= most:
        return order
    return order[np.unique(((len(order) - 1) * np.linspace(0, 1, most // 2 + 2) ** 2).round().astype(int))]
