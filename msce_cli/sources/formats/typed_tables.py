"""Parquet files and Excel workbooks, as tables."""

import csv
import io
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.config.register_schema import Source
from msce_cli.sources.formats.columns import Columns, Header
from msce_cli.sources.formats.contents import UnreadableError, import_extra
from msce_cli.sources.formats.delimited import NoTableError
from msce_cli.sources.formats.tables import Table, table_of_text


class ParquetColumns(Columns):
    """A column is read only when it is asked for."""

    def __init__(self, path: Path, label: str) -> None:
        self._arrow, parquet = (import_extra(name, "parquet", label) for name in ("pyarrow", "pyarrow.parquet"))
        try:
            self._file = parquet.ParquetFile(path.absolute())
        except self._arrow.ArrowException as error:
            raise RuntimeError(str(error)) from error
        schema = self._file.schema_arrow
        units = [(each.metadata or {}).get(b"units", b"").decode(errors="replace") for each in schema]
        self.header, self.lines = Header([], list(schema.names), units), 1 + np.arange(self._file.metadata.num_rows)
        if not len(self.lines):
            raise UnreadableError(f"{label} has no rows. Download it again.")

    def plain(self, column: int) -> Array | None:
        values, types = self._read(column), self._arrow.types
        if types.is_integer(values.type) or types.is_floating(values.type) or types.is_decimal(values.type):
            return values.cast("float64", safe=False).to_numpy()
        if types.is_timestamp(values.type) and not values.null_count:
            return iso_stamps(values.to_numpy(), in_utc=bool(values.type.tz))
        return None

    def cells(self, column: int) -> list[str]:
        return [as_text(each) for each in self._read(column).to_pylist()]

    def holds(self, pattern: str) -> bool:
        return False

    def _read(self, column: int) -> Any:
        try:
            return self._file.read([self.header.headings[column]], use_threads=False).column(0)
        except self._arrow.ArrowException as error:
            raise RuntimeError(str(error)) from error


def read_workbook(path: Path, label: str, source: Source, position: tuple[float, float] | None) -> Iterator[Table]:
    """Each sheet that holds a table. The others, such as a page of notes, are passed over."""
    openpyxl, faults, found = import_extra("openpyxl", "excel", label), [], False
    # From a stream, since it would judge a path by its suffix.
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as workbook:
                sheets = {sheet.title: _as_delimited(sheet) for sheet in workbook.worksheets}
        except (KeyError, ValueError, TypeError, SyntaxError) as error:
            raise RuntimeError(f"it is no whole Excel workbook ({error})") from error
    for title, text in sheets.items():
        try:
            table = table_of_text(text, f"{label} (sheet {title})", source, position)
        except NoTableError as error:
            faults.append(error)
        else:
            found = True
            yield table
    if not found:
        raise faults[0]


def _as_delimited(sheet: Any) -> str:
    """Row by row, with each row on the line of its number."""
    text = io.StringIO()
    # The size that a sheet states can be wrong, and would cut it short.
    sheet.reset_dimensions()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
        map(as_text, row) for row in sheet.iter_rows(values_only=True)
    )
    return text.getvalue()


def iso_stamps(times: Array, in_utc: bool) -> Array:
    """As bytes, to the nearest second."""
    moments = (times.astype("datetime64[ms]") + np.timedelta64(500, "ms")).astype("datetime64[s]")
    return np.datetime_as_string(moments, timezone="UTC" if in_utc else "naive").astype("S")


def as_text(cell: Any) -> str:
    return "" if cell is None else " ".join(str(cell).split())
