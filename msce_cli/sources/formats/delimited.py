"""Delimited text to columns of text: finding the header, the delimiter and the rows that are data."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.sources.formats.contents import UnreadableError

DELIMITERS = (",", ";", "\t", "|", " ")
COMMENT_MARKS = ("#", "%", "//", "!")
LINES_BEFORE_HEADER = 500
ROWS_AT_ONCE = 20_000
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
class Columns:
    preamble: list[str]
    header: list[str]
    delimiter: str
    units: list[str] = field(default_factory=list)  # from a row under the header
    lines: Array = field(default_factory=lambda: np.empty(0, dtype=int))  # of each row, counted from 1
    # Per column, its cells joined in blocks: millions of separate strings would not fit in memory.
    _blocks: list[list[str]] = field(default_factory=list)

    @property
    def keys(self) -> list[str]:
        return [simplified(heading) for heading in self.header]

    def matching(self, pattern: str, start: int = 0) -> int | None:
        """The first column from `start` whose simplified name fits."""
        return next((at for at, key in enumerate(self.keys) if at >= start and re.fullmatch(pattern, key)), None)

    def cells(self, column: int) -> list[str]:
        return [cell for block in self._blocks for cell in block[column].split("\0")]

    def holds(self, pattern: str) -> bool:
        return any(re.search(pattern, column) for block in self._blocks[:1] for column in block)

    def fill(self, rows: Iterator[tuple[int, list[str]]]) -> None:
        numbers = []
        while batch := list(islice(rows, ROWS_AT_ONCE)):
            numbers.append(np.array([number for number, _ in batch]))
            self._blocks.append(["\0".join(column) for column in zip(*(row for _, row in batch), strict=True)])
        self.lines = np.concatenate([self.lines, *numbers])


def split_table(text: str, label: str, names_time: Callable[[str], bool]) -> Columns:
    """The header is the row with a cell that `names_time`, above rows that hold digits."""
    lines = text.replace("\xa0", " ").replace("\u202f", " ").replace("\u200b", "").split("\n")
    try:
        at, columns = _find_header(lines, label, names_time)
        columns.fill(_data_rows(lines, at, columns, label))
    except csv.Error as error:
        raise UnreadableError(f"{label} is not a regular table: {error}. Check its quotes.") from error
    if not len(columns.lines):
        raise UnreadableError(f"{label} has a header and no data. Download it again.")
    return columns


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _is_data(cells: list[str]) -> bool:
    return any(cell.strip().lstrip("+-.−'")[:1].isdigit() for cell in cells)


def _find_header(lines: list[str], label: str, names_time: Callable[[str], bool]) -> tuple[int, Columns]:
    best: tuple[int, Columns] | None = None
    for at, line in enumerate(lines[:LINES_BEFORE_HEADER]):
        for delimiter in DELIMITERS:
            header = _split(line[:100_000].lstrip("#%! ") if delimiter in line else "", delimiter)
            named = [cell for cell in header if cell]
            # A row such as "Date, 2020-01-31" belongs to a title.
            if (
                len(named) < 2
                or not any(map(names_time, named))
                or (len(named) == 2 and re.fullmatch(r"[\d\s:/.-]+", named[1]))
            ):
                continue
            below = [_split(each, delimiter) for each in lines[at + 1 : at + 30] if not each.startswith(COMMENT_MARKS)]
            widths = [len(row) for row in below if _is_data(row)]
            fits = not widths or np.median(widths) >= max(2, len(named) / 2)
            if fits and (best is None or len(named) > sum(map(bool, best[1].header))):
                best = at, Columns(lines[:at], header, delimiter)
            if fits:
                break
    if best is None:
        first = next((line.strip() for line in lines if line.strip() and not line.startswith(COMMENT_MARKS)), "")
        raise UnreadableError(
            f"{label} is neither NetCDF nor a table with a time column; it begins {first[:150]!r}. "
            "A table needs a header row. If its time has another name, give it with the source's `time` key."
        )
    return best


def _data_rows(lines: list[str], at: int, columns: Columns, label: str) -> Iterator[tuple[int, list[str]]]:
    width, delimiter = len(columns.header), columns.delimiter
    # Where a row ends without a newline, the file may have been cut.
    last_line = len(lines) if lines[-1].strip() else 0
    started, remark = False, None
    for number, row in _rows(lines, at + 1, delimiter):
        first = row[0].lstrip() if row else ""
        if first.startswith(COMMENT_MARKS) and not first.startswith("#N/A"):
            continue
        if not (first[:1].isdigit() or _is_data(row)):
            if not started and len(row) == width and any(map(str.strip, row)):
                columns.units = columns.units or [cell.strip(" ()[]") for cell in row]
            continue
        if [cell.strip() for cell in row] == columns.header:
            continue
        if delimiter == " " and len(row) == width + 1:
            row = _with_joined_clock(row)
        if len(row) != width or not first[:1].isdigit():
            filled = sum(bool(cell.strip()) for cell in row)
            if (filled == 1 and not first[:1].isdigit()) or re.fullmatch(
                r"(?i)(grand )?(total|sum|mean|average)s?:?", first
            ):
                continue
            remark = _fault_of_width(row, width, delimiter, number == last_line)
        if remark:
            raise UnreadableError(f"{label}, line {number}: {remark}")
        started = True
        yield number, row if len(row) == width else (row + [""] * width)[:width]


def _rows(lines: list[str], first: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        for number, line in enumerate(islice(lines, first, None), first + 1):
            yield number, _split(line, " ") if '"' in line else line.split()
        return
    # A quote in a comment must not swallow the rows after it.
    kept = (
        "" if line.startswith(COMMENT_MARKS) and not line.startswith("#N/A") else line
        for line in islice(lines, first, None)
    )
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True, strict=False)
    number = first
    for row in reader:
        if first + reader.line_num - number > 20:
            raise csv.Error(f"a quote that opens on line {number + 1} does not close")
        number = first + reader.line_num
        yield number, row


def _with_joined_clock(row: list[str]) -> list[str]:
    at = next((place for place, cell in enumerate(row) if place and re.match(r"\d\d?:\d\d", cell)), None)
    return row if at is None else [*row[: at - 1], f"{row[at - 1]} {row[at]}", *row[at + 1 :]]


def _fault_of_width(row: list[str], width: int, delimiter: str, unfinished: bool) -> str | None:
    """Spreadsheets drop empty cells from a row's end, or add some. Any other misfit would shift columns."""
    found = f"it has {len(row)} cells, and the header has {width}."
    if any(cell.strip() for cell in row[width:]):
        return f"{found} If numbers have decimal commas, save the table with semicolons between its cells."
    if len(row) < width and unfinished:
        return f"{found} The file seems truncated; download it again."
    if len(row) < width and delimiter == " ":
        return f"{found} Mark missing values with NaN or -999."
    return None
