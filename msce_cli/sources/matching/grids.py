"""Grids and stations: for each event the nearest time with a valid value, and at that time the nearest valid cell."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, as_slice
from msce_cli.base.geo import wrap_direction
from msce_cli.sources.formats.contents import Contents
from msce_cli.sources.formats.layers import Layered
from msce_cli.sources.matching.bindings import Binding, Field, speed_and_direction
from msce_cli.sources.matching.cells import Cells, Neighbours
from msce_cli.sources.matching.cleaning import Cleaner
from msce_cli.sources.matching.locations import Locations
from msce_cli.sources.matching.matches import Gap, Matches, check_size
from msce_cli.sources.matching.notes import QuantityNotes
from msce_cli.sources.matching.source_reader import SourceReader

# Repeated times whose values differ by less than this share are the same data, packed differently.
SAME_VALUE = 0.01


class Offer(NamedTuple):
    """What one file has for one quantity. Arrays are (event, location), over the listed ones."""

    quantity: str
    events: Array
    locations: Array
    reach_km: Array  # (location,): to the nearest cell, valid or not. It tells grids and stations apart.
    lateness: Array  # (event,): twice the offset in seconds, plus 1 if after the event, so the earlier wins ties
    km: Array  # infinite where no cell is valid
    values: dict[str, Array]  # by role, with "turn" beside "u"


class _Best:
    """For one role on one grid or station: the valid values at the nearest time found so far."""

    def __init__(self, events: int, offer: Offer) -> None:
        self.locations, self.reach_km = offer.locations, offer.reach_km
        self.timed = np.zeros((events, 1), dtype=bool)
        self.lateness, self.km = np.full((2, events, len(offer.locations)), np.inf)
        self.values = np.full(self.km.shape, np.nan)

    def take(self, offer: Offer, role: str) -> int:
        """Returns how many of the offer's values contradict ones for the same time and cell."""
        events = as_slice(offer.events)
        lateness, km, values = self.lateness[events], self.km[events], self.values[events]
        same_time = offer.lateness[:, None] == lateness
        better = np.isfinite(offer.km) & ((offer.lateness[:, None] < lateness) | (same_time & (offer.km < km)))
        new, old = (each[same_time & (offer.km == km)] for each in (offer.values[role], values))
        contradictions = int((np.abs(new - old) > SAME_VALUE * (np.abs(old) + 1)).sum())
        self.timed[events] = True
        self.lateness[events] = np.where(better, offer.lateness[:, None], lateness)
        self.km[events] = np.where(better, offer.km, km)
        self.values[events] = np.where(better, offer.values[role], values)
        return contradictions


def at_times(
    reader: SourceReader, sites: Locations, events: Array, offset: float, only: str | None = None
) -> dict[str, Matches]:
    """`events` ascend, and they and `offset` are in seconds. `only` names the one quantity to read."""
    fields = [each for each in reader.fields if only in (None, each.name)]
    check_size(len(events), len(sites) * len(fields))
    best: dict[str, dict[str, dict[bytes, _Best]]] = {each.name: {} for each in fields}
    contradictions: Counter[str] = Counter()
    for offer in reader.read(partial(_read, sites, events, offset, only)):
        grid = grid_key(offer.locations, offer.reach_km)
        for role in offer.values:
            grids = best[offer.quantity].setdefault(role, {})
            if grid not in grids:
                grids[grid] = _Best(len(events), offer)
            count = grids[grid].take(offer, role)
            contradictions[offer.quantity] += count if role in ("value", "u") else 0
    for name, count in (+contradictions).items():
        reader.warnings[
            f"{name}: {count} values come more than once for the same time and place, and differ. The first "
            "row of the first file by name is used. If the files are of different places, give each its lon and lat."
        ] += 1
    return {each.name: _combine(reader, each, best[each.name], len(events), sites) for each in fields}


def grid_key(locations: Array, reach_km: Array) -> bytes:
    """What files of one grid or station have in common."""
    return locations.tobytes() + np.round(reach_km, 2).tobytes()


def _combine(
    reader: SourceReader, field: Field, best: dict[str, dict[bytes, _Best]], events: int, sites: Locations
) -> Matches:
    """Join the roles, which may come from different files, and let the nearest valid grid or station win."""
    findings = reader.findings[field.name]
    matches = Matches.empty(
        events, len(sites), np.where(findings.nearest_km <= sites.limit_km, Gap.NO_TIME, Gap.TOO_FAR)
    )
    matches.km[:] = np.inf
    directed = reader.has_direction(field)
    for roles in (["value", "direction"][: 1 + directed], ["u", "v", "turn"]):
        for grid, lead in best.get(roles[0], {}).items():
            columns = (slice(None), as_slice(lead.locations))
            gap = np.where(
                lead.timed & (matches.gap[columns] != Gap.NONE),
                Gap.INVALID,
                matches.gap[columns],
            )
            matches.gap[columns] = gap
            parts = [part for role in roles if (part := best.get(role, {}).get(grid))]
            if len(parts) < len(roles):
                continue
            nearer = lead.km < matches.km[columns]
            for part in parts[1:]:
                nearer &= (part.lateness == lead.lateness) & (part.km == lead.km)
            numbers = [part.values for part in parts]
            value, direction = speed_and_direction(*numbers) if roles[0] == "u" else (numbers[0], numbers[-1])
            updates: list[tuple[Array, Array | Gap]] = [
                (matches.value, value),
                (matches.km, lead.km),
                (matches.gap, Gap.NONE),
            ]
            if directed:
                updates.append((matches.direction, direction))
            for array, new in updates:
                array[columns] = np.where(nearer, new, array[columns])
    if farther := int((np.isfinite(matches.km) & (matches.km > findings.nearest_km + 0.01)).sum()):
        findings.rejected["taken from a farther cell, the nearest having none"] = farther
    return matches


def _read(
    sites: Locations,
    events: Array,
    offset: float,
    only: str | None,
    contents: Contents,
    bindings: list[Binding],
    findings: dict[str, QuantityNotes],
) -> list[Offer]:
    offers = []
    for binding in bindings:
        name = binding.field.name
        if only not in (None, name):
            continue
        cells = Cells(contents, binding)
        along_grid = binding.along_grid(cells.skewed)
        near = cells.neighbours(sites, along_grid)
        findings[name].nearest_km = np.minimum(findings[name].nearest_km, near.nearest_km)
        if not len(near.locations):
            continue
        findings[name].add_times(cells.times[np.isfinite(cells.times)].astype(np.int64))
        layers, rejected = binding.layers((cells.time_dim, *cells.dims)), findings[name].rejected
        search = _StepSearch(cells.times, events, offset)
        for served, step in search:
            steps, which = np.unique(step, return_inverse=True)
            counts = Counter() if search.widened else rejected
            km, values = read_steps(cells, binding, layers, near, along_grid, steps, counts)
            km, late = km[which], cells.times[step] - events[served]
            values = {role: numbers[which] for role, numbers in values.items()}
            offers.append(Offer(name, served, near.locations, near.km[:, 0], 2 * np.abs(late) + (late > 0), km, values))
            search.note(served, np.isfinite(km))
    return offers


class _StepSearch:
    """The events that a file can serve, with each one's nearest step; then the next, while they lack a value."""

    def __init__(self, times: Array, events: Array, offset: float) -> None:
        self._order = np.argsort(times, kind="stable")[: np.isfinite(times).sum()]
        self._times, self._events, self._offset = times[self._order], events, offset
        self._valid: Array | None = None
        self.widened = False

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        if not len(self._order):
            return
        distinct, first, repeats = np.unique(self._times, return_index=True, return_counts=True)
        self._first = np.searchsorted(self._events, distinct[0] - self._offset)
        served = np.arange(self._first, np.searchsorted(self._events, distinct[-1] + self._offset, "right"))
        self._count, padded = len(served), np.concatenate([[-np.inf], distinct, [np.inf]])
        after = np.searchsorted(padded, self._events[served])
        before = after - 1
        while len(served):
            early, late = self._events[served] - padded[before], padded[after] - self._events[served]
            close, nearest = np.minimum(early, late) <= self._offset, np.where(early <= late, before, after) - 1
            served, nearest, before, after = (
                each[close] for each in (served, nearest, before - (early <= late), after + (early > late))
            )
            for repeat in range(repeats[nearest].max(initial=0)):
                has = repeats[nearest] > repeat
                yield served[has], self._order[first[nearest[has]] + repeat]
            if self._valid is not None:
                wanting = ~self._valid[served - self._first].all(axis=1)
                served, before, after, self.widened = served[wanting], before[wanting], after[wanting], True

    def note(self, served: Array, valid: Array) -> None:
        """`valid` is (served, location)."""
        if self._valid is None:
            self._valid = np.zeros((self._count, valid.shape[1]), dtype=bool)
        self._valid[served - self._first] |= valid


def read_steps(
    cells: Cells,
    binding: Binding,
    layers: dict[str, Layered],
    near: Neighbours,
    along_grid: bool,
    steps: Array,
    rejected: Counter[str],
) -> tuple[Array, dict[str, Array]]:
    """The distance to the nearest valid cell, or infinity, and its values by role. Each is (step, location)."""
    rank, values = _nearest_valid(cells, binding, layers, near, steps, rejected)

    def of_cell(by_rank: Array) -> Array:
        if rank.max() <= 0:
            return np.broadcast_to(by_rank[:, 0], rank.shape)
        return by_rank[np.arange(len(by_rank)), rank]

    turn = of_cell(near.turn) if along_grid and near.turn is not None else None
    if "u" in values:
        values["turn"] = np.broadcast_to(np.float32(0), rank.shape) if turn is None else turn
    elif "direction" in values and turn is not None:
        values["direction"] = wrap_direction(values["direction"] + turn)
    elif "value" in values and "direction" not in values and binding.direction_optional:
        values["direction"] = np.full(rank.shape, np.nan)
    return of_cell(near.km) if rank.min() >= 0 else np.where(rank >= 0, of_cell(near.km), np.inf), values


def _nearest_valid(
    cells: Cells, binding: Binding, layers: dict[str, Layered], near: Neighbours, steps: Array, rejected: Counter[str]
) -> tuple[Array, dict[str, Array]]:
    """The rank of the nearest valid cell, or −1, and its values, each (step, location).

    Farther cells are read only for the steps and locations at which all nearer ones have failed.
    """
    cleaner = Cleaner(binding)
    distinct, which = np.unique(near.cells[:, 0], return_inverse=True)
    values, valid = cleaner.clean({key: cells.read(each, steps, distinct) for key, each in layers.items()}, rejected)
    if not np.array_equal(which, np.arange(len(which))):
        values, valid = {role: numbers[:, which] for role, numbers in values.items()}, valid[:, which]
    if valid.all():
        return np.zeros(valid.shape, dtype=np.int8), values
    rank, first = valid.astype(np.int32) - 1, 1
    values = {role: np.where(valid, numbers, np.nan) for role, numbers in values.items()}
    while first < near.cells.shape[1]:
        wanting = (rank < 0) & (near.cells[:, first] >= 0)
        rows, columns = np.flatnonzero(wanting.any(axis=1)), np.flatnonzero(wanting.any(axis=0))
        if not len(rows):
            break
        width = max(1, min(8 * first, 1_000_000 // (len(rows) * len(columns))))
        candidates = near.cells[columns, first : first + width]
        distinct, which = np.unique(np.where(candidates < 0, candidates[:, :1], candidates), return_inverse=True)
        raw = {role: cells.read(layered, steps[rows], distinct) for role, layered in layers.items()}
        cleaned, valid = cleaner.clean(raw, Counter())
        which = which.reshape(candidates.shape)
        valid = valid[:, which]
        row, column = np.nonzero(valid.any(axis=2) & wanting[np.ix_(rows, columns)])
        choice = valid.argmax(axis=2)[row, column]
        rank[rows[row], columns[column]] = first + choice
        for role, numbers in cleaned.items():
            values[role][rows[row], columns[column]] = numbers[row, which[column, choice]]
        first += width
    return rank, values
