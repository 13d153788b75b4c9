"""A table's header and its columns, however they are stored."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from msce_cli.base.arrays import Array

ROWS_AT_ONCE = 20_000
# Longer cells are no numbers or times.
LONGEST_CELL = 64
MISSING_TEXT = {
    "",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "-nan",
    "null",
    "none",
    "nil",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "mm",
    "missing",
}


def name_and_units(heading: str) -> tuple[str, str]:
    """A heading's name and its units: "Hs (m)" is Hs in m."""
    match = re.fullmatch(r"(.+?)\s*[(\[]([^)\]]*)[)\]]", heading)
    return (match[1], match[2].strip()) if match else (heading, "")


def simplified(heading: str) -> str:
    return re.sub(r"[\W_]", "", name_and_units(heading)[0].casefold())


@dataclass
class Header:
    preamble: list[str]
    headings: list[str]
    units: list[str] = field(default_factory=list)  # from a row under the header

    @cached_property
    def keys(self) -> list[str]:
        return [simplified(heading) for heading in self.headings]

    def matching(self, pattern: str, start: int = 0) -> int | None:
        """The first column from `start` whose simplified name fits."""
        return next((at for at, key in enumerate(self.keys) if at >= start and re.fullmatch(pattern, key)), None)

    def units_of(self, column: int) -> str:
        return name_and_units(self.headings[column])[1] or "".join(self.units[column : column + 1])


class Columns(ABC):
    header: Header
    lines: Array  # of each row, counted from 1

    @abstractmethod
    def cells(self, column: int) -> list[str]: ...

    def plain(self, column: int) -> Array | None:
        """Numbers, or bytes with no decimal commas or thousands marks among them, where those can be had quickly."""
        return None

    def holds(self, pattern: str) -> bool:
        """Whether some cell near the top fits."""
        return any(
            re.fullmatch(pattern, cell)
            for at in range(len(self.header.headings))
            for cell in self.cells(at)[:ROWS_AT_ONCE]
        )


class RowColumns(Columns):
    """From rows of any form, each with its line."""

    def __init__(self, header: Header, rows: Iterator[tuple[int, list[str]]]) -> None:
        self.header, numbers = header, [np.empty(0, dtype=int)]
        # Per column, its cells joined in blocks: millions of separate strings would not fit in memory.
        self._blocks: list[list[str]] = []
        while batch := list(islice(rows, ROWS_AT_ONCE)):
            numbers.append(np.array([number for number, _ in batch]))
            self._blocks.append(["\0".join(column) for column in zip(*(row for _, row in batch), strict=True)])
        self.lines = np.concatenate(numbers)

    def cells(self, column: int) -> list[str]:
        return [cell for block in self._blocks for cell in block[column].split("\0")]


class TidyColumns(Columns):
    """From ASCII lines that are all alike, as programs write them. Cells are found by array operations."""

    def __init__(self, header: Header, letters: Array, starts: Array, ends: Array, first_line: int) -> None:
        self.header, self._letters, self._starts, self._ends = header, letters, starts, ends
        self.lines = first_line + np.arange(len(starts))

    @classmethod
    def of(cls, header: Header, body: str, delimiter: str, first_line: int) -> "TidyColumns | None":
        """None unless every line begins with a digit and has a cell per heading, without quotes or commas."""
        if not body.isascii() or any(mark in body for mark in {'"', ",", "_"} - {delimiter}) or not body.endswith("\n"):
            return None
        letters, width = np.frombuffer(f"\n{body.rstrip(chr(10))}\n".encode(), np.uint8), len(header.headings)
        breaks = np.flatnonzero(letters == ord("\n"))
        if delimiter == " ":
            blank = letters <= ord(" ")
            edges = np.flatnonzero(blank[1:] != blank[:-1]) + 1
            starts, ends = edges[::2], edges[1::2]
        else:
            edges = np.flatnonzero((letters == ord(delimiter)) | (letters == ord("\n")))
            starts, ends = edges[:-1] + 1, edges[1:]
        if len(starts) != width * (len(breaks) - 1):
            return None
        starts, ends = starts.reshape(-1, width), ends.reshape(-1, width)
        in_line = (starts[:, 0] > breaks[:-1]).all() and (ends[:, -1] <= breaks[1:]).all()
        if not in_line or (letters[starts[:, 0]] - ord("0") > 9).any():
            return None
        return cls(header, letters, starts, ends, first_line)

    def plain(self, column: int) -> Array | None:
        starts, ends = self._starts[:, column, None], self._ends[:, column, None]
        if (longest := max(1, (ends - starts).max())) > LONGEST_CELL:
            return None
        places = starts + np.arange(longest)
        return (self._letters.take(places, mode="clip") * (places < ends)).view(f"S{longest}")[:, 0]

    def cells(self, column: int) -> list[str]:
        text = self._letters.tobytes().decode()
        return [
            text[start:end]
            for start, end in zip(self._starts[:, column].tolist(), self._ends[:, column].tolist(), strict=True)
        ]
