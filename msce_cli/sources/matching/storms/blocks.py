"""Every series over a stretch of the clock. Each takes its largest value within a tick."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, as_slice
from msce_cli.base.findings import Finding
from msce_cli.base.labels import Labels
from msce_cli.sources.formats.contents import Contents
from msce_cli.sources.matching.bindings import Binding
from msce_cli.sources.matching.cells import Cells
from msce_cli.sources.matching.exclusions import Exclusions
from msce_cli.sources.matching.grids import grid_key, read_steps
from msce_cli.sources.matching.locations import Locations
from msce_cli.sources.matching.notes import QuantityNotes
from msce_cli.sources.matching.source_reader import SourceReader
from msce_cli.sources.matching.storms.clock import Clock

VALUES_PER_SLAB = 3_000_000
SAME_KM = 0.01


class Block(NamedTuple):
    times: Array
    value: Array  # (quantity, tick, location), as are the next two; NaN where missing, and those then void
    direction: Array  # not yet brought within 0 to 360
    km: Array


class Slab(NamedTuple):
    """What one file has for one quantity."""

    quantity: str
    grid: bytes
    times: Array
    locations: Array
    km: Array  # (time, location); infinite where no cell is valid
    values: dict[str, Array]  # by role


@dataclass
class Notes:
    """What was learnt in reading. A worker hands them back, since it has only a copy of the readers."""

    rejected: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))  # by quantity
    warnings: Counter[str | Finding] = field(default_factory=Counter)
    skipped: dict[str, str] = field(default_factory=dict)
    exclusions: set[int] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class BlockReader:
    readers: list[SourceReader]
    sites: Mapping[str, Locations]
    labels: Labels
    exclusions: Exclusions
    clock: Clock

    def read(self, ticks: Array, notes: Notes) -> Block:
        shape = (len(self.labels.quantities), len(ticks), len(self.labels.sites))
        block = Block(ticks, np.full(shape, np.nan), np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32))
        touched = np.zeros(shape[:2], dtype=bool)
        for reader in self.readers:
            directed = {each.name for each in reader.fields if reader.has_direction(each)}
            for slab in _joined(self._slabs(reader, ticks, notes), directed):
                value, direction = _value_and_direction(slab.values)
                km, quantity = slab.km, self.labels.quantities.index(slab.quantity)
                for number, hit in self.exclusions.hits(slab.quantity, slab.times, value, slab.locations):
                    value, km = np.where(hit, np.nan, value), np.where(hit, np.inf, km)
                    notes.exclusions.add(number)
                    notes.rejected[slab.quantity]["left out by register.exclude"] += int(hit.sum())
                rows = np.searchsorted(ticks, self.clock.nearest(slab.times))
                targets = (block.value[quantity], block.direction[quantity], block.km[quantity])
                _merge(targets, (value, direction, km), rows, slab.locations, touched[quantity])
        return block

    def _slabs(self, reader: SourceReader, ticks: Array, notes: Notes) -> Iterator[Slab]:
        read = partial(_read_slabs, self.sites[reader.name], replace(self.clock, ticks=ticks, files={}))
        for _, result in reader.results(self.clock.files_at(reader.name, ticks), read):
            for name, findings in result.findings.items():
                notes.rejected[name] += findings.rejected
            notes.warnings += result.warnings
            notes.skipped.update([result.skipped] if result.skipped else [])
            yield from result.found


def _read_slabs(
    sites: Locations,
    clock: Clock,
    contents: Contents,
    bindings: list[Binding],
    findings: dict[str, QuantityNotes],
) -> list[Slab]:
    slabs, ticks = [], clock.ticks
    for binding in bindings:
        cells, name = Cells(contents, binding), binding.field.name
        along_grid = binding.along_grid(cells.skewed)
        near = cells.neighbours(sites, along_grid)
        if not len(near.locations):
            continue
        own_ticks = clock.nearest(np.nan_to_num(cells.times).astype(np.int64))
        wanted = ticks.take(np.searchsorted(ticks, own_ticks), mode="clip") == own_ticks
        steps = np.flatnonzero(wanted & np.isfinite(cells.times))
        layers, size = binding.layers((cells.time_dim, *cells.dims)), 1 + VALUES_PER_SLAB // len(near.locations)
        for first in range(0, len(steps), size):
            own = steps[first : first + size]
            km, values = read_steps(cells, binding, layers, near, along_grid, own, findings[name].rejected)
            grid = grid_key(near.locations, near.km[:, 0])
            slabs.append(Slab(name, grid, cells.times[own].astype(np.int64), near.locations, km, values))
    return slabs


def _joined(slabs: Iterator[Slab], directed: set[str]) -> Iterator[Slab]:
    """Whole ones: u with v, and a value with its direction, also where each has files of its own."""
    halves: dict[tuple[str, bytes, str], list[Slab]] = defaultdict(list)
    for slab in slabs:
        roles = slab.values.keys() - {"turn"}
        if len(roles) == 2 or (roles == {"value"} and slab.quantity not in directed):
            yield slab
        else:
            halves[slab.quantity, slab.grid, roles.pop()].append(slab)
    for (quantity, grid, role), leads in halves.items():
        partners = halves.get((quantity, grid, {"u": "v", "value": "direction"}.get(role, "")), [])
        for lead, partner in ((lead, partner) for lead in leads for partner in partners):
            times, ours, theirs = np.intersect1d(lead.times, partner.times, return_indices=True)
            if len(times):
                km = np.where(lead.km[ours] == partner.km[theirs], lead.km[ours], np.inf)
                values = _at(partner, theirs, np.isfinite(km)) | _at(lead, ours, np.isfinite(km))
                yield lead._replace(times=times, km=km, values=values)


def _at(slab: Slab, rows: Array, valid: Array) -> dict[str, Array]:
    return {role: np.where(valid, numbers[rows], np.nan) for role, numbers in slab.values.items()}


def _value_and_direction(values: dict[str, Array]) -> tuple[Array, Array]:
    if "u" not in values:
        return values["value"], values.get("direction", np.broadcast_to(np.nan, values["value"].shape))
    u, v = values["u"], values["v"]
    # Single precision is ample for a direction, and several times as quick.
    towards = np.arctan2(u.astype(np.float32), v.astype(np.float32)) * np.float32(180 / np.pi)
    return np.sqrt(u * u + v * v), towards + 180 + values["turn"]


def _merge(targets: tuple[Array, ...], found: tuple[Array, ...], rows: Array, locations: Array, touched: Array) -> None:
    """Each is a value, a direction and a distance. The nearer cell wins, and of equally near ones the larger value."""
    order = np.argsort(rows, kind="stable")
    turns = np.arange(len(rows)) - np.searchsorted(rows[order], rows[order])
    for turn in range(turns.max() + 1):
        own = order[turns == turn]
        down, across = as_slice(rows[own]), as_slice(locations)
        place = (down, across) if slice in (type(down), type(across)) else np.ix_(down, across)
        new = [each[as_slice(own)] for each in found]
        if touched[down].any():
            km = targets[2][place]
            better = (new[2] < km - SAME_KM) | ((new[2] <= km + SAME_KM) & (new[0] > targets[0][place]))
            new = [np.where(better, each, target[place]) for each, target in zip(new, targets, strict=True)]
        for target, each in zip(targets, new, strict=True):
            target[place] = each
        touched[down] = True
