"""The locations of a study: from its transect or region, or else from the stations of a source."""

import numpy as np

from msce_cli.base import geo
from msce_cli.base.errors import MsceError
from msce_cli.config.register_schema import Transect
from msce_cli.sources.matching.locations import Locations
from msce_cli.sources.matching.region import region_cells
from msce_cli.sources.matching.source_reader import SourceReader
from msce_cli.sources.matching.stations import find_stations


def locate(transect: Transect | None, readers: list[SourceReader], limit_km: float) -> dict[str, Locations]:
    """The same locations for every source, each with its own distance limits."""
    own, names = None, None
    if transect is None:
        own, stations = find_stations(readers)
        lon, lat = np.array([(station.lon, station.lat) for station in stations]).T
        names = [station.name for station in stations]
    elif transect.region:
        lon, lat = region_cells(transect.region, readers)
    elif transect.points:
        lon, lat = np.array([(point.lon, point.lat) for point in transect.points]).T
        names = [point.name or "" for point in transect.points]
    else:
        assert transect.start and transect.end and transect.count
        try:
            ends = [(end.lon, end.lat) for end in (transect.start, transect.end)]
            lon, lat = geo.great_circle(ends[0], ends[1], transect.count)
        except ValueError as error:
            raise MsceError(f"transect: {error}. Move one end, or give points.") from error
    sites = dict.fromkeys((reader.name for reader in readers), Locations(lon, lat, limit_km, names))
    if own is not None:
        # A station's gap must not be filled from its neighbour: the two would seem perfectly dependent.
        sites[own.name] = Locations(lon, lat, np.minimum(limit_km, geo.spacing_km(lon, lat) / 2), names)
    return sites
