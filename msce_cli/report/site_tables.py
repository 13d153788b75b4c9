"""Tables with a row for each site, however many there are."""

from collections.abc import Callable
from dataclasses import replace

import xarray as xr

from msce_cli.artefacts.datasets import labels_of, quantity_names, units_of
from msce_cli.base.arrays import Array
from msce_cli.base.text import degrees, readable_units
from msce_cli.report.blocks import Block, Folded, Paragraph, Table
from msce_cli.report.tables import figure_text, some_sites

# A table that shows some of its sites folds up the whole. Past this number, only its file has the whole.
MOST_FOLDED_ROWS = 300


class Sites:
    """An artefact's locations and units in words."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._names, self._lon, self._lat = labels_of(dataset).sites, dataset["lon"].values, dataset["lat"].values
        self.quantities = list(zip(quantity_names(dataset), map(readable_units, units_of(dataset)), strict=True))

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, at: int) -> str:
        return self._names[at] or f"location {at} ({degrees(self._lon[at], 'WE')}, {degrees(self._lat[at], 'SN')})"


def size_text(value: float, units: str = "") -> str:
    return f"{figure_text(value, 3)} {units}".strip()


def by_site(empty: Table, order: Array, row: Callable[[int], list[str]], kept: Array | None = None) -> list[Block]:
    """The `empty` table, with the `row` of each location in `order`. Of many it shows some, and all `kept`."""
    shown = some_sites(order, kept)
    blocks: list[Block] = [replace(empty, rows=list(map(row, shown)))]
    if len(order) > MOST_FOLDED_ROWS:
        blocks.append(Paragraph(f"These are {len(shown)} of {len(order)} sites.", "note"))
    elif len(order) > len(shown):
        blocks.append(Folded(f"All {len(order)} sites", [Table(empty.header, list(map(row, order)))]))
    return blocks


def comments(dataset: xr.Dataset) -> list[Block]:
    """What a stage says of the meaning of its numbers."""
    return [Paragraph(line, "note") for line in str(dataset.attrs.get("comment", "")).splitlines()]
