"""The locations of a study: from its transect, or else from the stations of a source."""

from functools import partial

import numpy as np

from msce_cli.base import geo, limits
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.config.schema import Transect
from msce_cli.sources.formats.contents import Contents
from msce_cli.sources.matching.bindings import Binding
from msce_cli.sources.matching.cells import Cells
from msce_cli.sources.matching.locations import Locations
from msce_cli.sources.matching.source_reader import SourceReader

# Stations of different files that are closer than this are one.
SAME_STATION_KM = 0.1


def locate(transect: Transect | None, readers: list[SourceReader], limit_km: float) -> dict[str, Locations]:
    """The same locations for every source, each with its own distance limits."""
    own = None
    if transect is None:
        own, lon, lat = _stations(readers)
    elif transect.points:
        lon, lat = np.array([(point.lon, point.lat) for point in transect.points]).T
    else:
        assert transect.start and transect.end and transect.count
        try:
            ends = [(end.lon, end.lat) for end in (transect.start, transect.end)]
            lon, lat = geo.great_circle(ends[0], ends[1], transect.count)
        except ValueError as error:
            raise MsceError(f"transect: {error}. Move one end, or give points.") from error
    sites = dict.fromkeys((reader.name for reader in readers), Locations(lon, lat, limit_km))
    if own is not None:
        # A station's gap must not be filled from its neighbour: the two would seem perfectly dependent.
        apart = geo.distance_matrix(lon, lat) + np.diag(np.full(len(lon), np.inf))
        sites[own.name] = Locations(lon, lat, np.minimum(limit_km, apart.min(axis=1) / 2))
    return sites


def _stations(readers: list[SourceReader]) -> tuple[SourceReader, Array, Array]:
    """Of the first source that has stations, in the order of its files."""
    explicit = [reader for reader in readers if reader.source.format in ("stations", "msce-mat")]
    for reader in explicit or [reader for reader in readers if not reader.is_swath]:
        kept: list[Array] = []
        for positions in reader.read(partial(_read_stations, reader.fields[0].name), as_listed=True):
            for position in positions[np.isfinite(positions).all(axis=1)]:
                known = geo.unit_vectors(*np.reshape(kept, (-1, 2)).T) - geo.unit_vectors(*position)
                if not (np.linalg.norm(known, axis=1) < geo.km_to_chord(SAME_STATION_KM)).any():
                    kept.append(position)
                if len(kept) > limits.LOCATIONS:
                    raise MsceError(
                        f"sources.{reader.name} has more stations than the limit of {limits.LOCATIONS} "
                        "locations. Choose some with a transect."
                    )
        if kept:
            lon, lat = np.transpose(kept)
            return reader, lon, lat
    raise MsceError("transect is missing, and no source has stations to take the locations from. Add a transect.")


def _read_stations(quantity: str, contents: Contents, bindings: list[Binding], _: object) -> list[Array]:
    found = [Cells(contents, binding) for binding in bindings if binding.field.name == quantity]
    gridded = [len(cells.dims) > 1 and max(cells.shape) > 1 for cells in found]
    positions = [cells.positions() for cells, is_grid in zip(found, gridded, strict=True) if not is_grid]
    return [np.column_stack([lon.ravel(), lat.ravel()]) for lon, lat in positions]
