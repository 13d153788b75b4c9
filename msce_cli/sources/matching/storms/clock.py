"""One regular time axis for all of a study's series, and which files hold which part of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, distinct
from msce_cli.base.errors import MsceError
from msce_cli.sources.formats.contents import Contents
from msce_cli.sources.formats.files import SourceFile
from msce_cli.sources.matching.bindings import Binding
from msce_cli.sources.matching.cells import Cells
from msce_cli.sources.matching.locations import Locations
from msce_cli.sources.matching.notes import QuantityNotes
from msce_cli.sources.matching.source_reader import SourceReader

SHORTEST_STEP = 3600
# A step of up to this length is a record's own, and no gap, if it covers this share of the time.
LONGEST_SECOND_STEP, SECOND_STEP_SHARE = 6 * 3600, 0.1


class FileSpan(NamedTuple):
    file: SourceFile
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Clock:
    """It ticks at the coarsest series' step, so that every series can have a value at every tick."""

    origin: int
    step: int
    ticks: Array  # in seconds: those at which any file has a time
    files: dict[str, list[FileSpan]]  # by source: those that reach a location

    def nearest(self, seconds: Array) -> Array:
        return self.origin + (seconds - self.origin + self.step // 2) // self.step * self.step

    def files_at(self, source: str, ticks: Array) -> list[SourceFile]:
        spans = self.files[source]
        first, last = self.nearest(np.array([each[1:] for each in spans], dtype=np.int64).reshape(-1, 2)).T
        holds = np.searchsorted(ticks, first) < np.searchsorted(ticks, last, "right")
        return [each.file for each, wanted in zip(spans, holds, strict=True) if wanted]


def find_clock(readers: list[SourceReader], sites: Mapping[str, Locations]) -> Clock:
    records: dict[tuple[str, int], list[Array]] = {}
    files: dict[str, list[FileSpan]] = {}
    for reader in readers:
        if reader.is_swath or reader.source.format == "msce-mat":
            raise MsceError(
                f"register.sampling is storms, which needs stations or grids, and sources.{reader.name} holds passes. "
                "Set it to passes or peaks."
            )
        files[reader.name] = []
        for file, found in reader.read_by_file(partial(_read_times, sites[reader.name])):
            for record, times in found:
                records.setdefault(record, []).append(times)
            if found:
                ends = [end for _, times in found for end in (times.min(), times.max())]
                files[reader.name].append(FileSpan(file, int(min(ends)), int(max(ends))))
    if not records:
        return Clock(0, SHORTEST_STEP, np.empty(0, dtype=np.int64), files)
    axes = [distinct(np.concatenate(parts)) for parts in records.values()]
    steps = [_own_step(times) for times in axes]
    # A station with a few stray rows must not slow the clock of all the others.
    longest = max(np.ptp(times) for times in axes)
    coarsest = max(range(len(axes)), key=lambda at: (len(axes[at]) > 100 or np.ptp(axes[at]) == longest, steps[at]))
    clock = Clock(int(axes[coarsest][0]), steps[coarsest], np.empty(0), files)
    return replace(clock, ticks=distinct(clock.nearest(np.concatenate(axes))))


def _own_step(times: Array) -> int:
    """Of a record that was 3-hourly at first and hourly later, 3 hours."""
    steps, counts = np.unique(np.diff(times), return_counts=True)
    if not len(steps):
        return SHORTEST_STEP
    usual = steps[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
    second = (steps <= LONGEST_SECOND_STEP) & (steps * counts > SECOND_STEP_SHARE * np.ptp(times))
    return int(max(SHORTEST_STEP, usual, *steps[second]))


def _read_times(
    sites: Locations, contents: Contents, bindings: list[Binding], findings: dict[str, QuantityNotes]
) -> list[tuple[tuple[str, int], Array]]:
    """Each quantity's times, under a key that its other files for the same locations share."""
    found = []
    for binding in bindings:
        cells, own = Cells(contents, binding), findings[binding.field.name]
        near, times = cells.neighbours(sites, False), cells.times[np.isfinite(cells.times)].astype(np.int64)
        own.nearest_km = np.minimum(own.nearest_km, near.nearest_km)
        if len(near.locations) and len(times):
            own.add_times(times)
            found.append(((binding.field.name, int(near.locations[0])), times))
    return found
