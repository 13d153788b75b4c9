"""One position for a buoy, whose recorded position wanders."""

import numpy as np

from msce_cli.base import geo
from msce_cli.base.arrays import Array

# A moored buoy's recorded position wanders by this much.
MOORING_KM = 3.0


def mooring(lon: Array, lat: Array) -> tuple[Array, Array] | None:
    """One position per station, from positions recorded along the first axis; None if they wander too far."""
    vectors = geo.unit_vectors(lon, lat)
    if np.isnan(vectors).any(axis=-1).all(axis=0).any():
        return None
    middle = np.nanmedian(vectors, axis=0)
    if np.nanmax(np.linalg.norm(vectors - middle, axis=-1)) > geo.km_to_chord(MOORING_KM):
        return None
    if (np.nanmax(lon, axis=0) == np.nanmin(lon, axis=0)).all():
        return np.asarray(np.nanmax(lon, axis=0)), np.asarray(np.nanmedian(lat, axis=0))
    return geo.lon_lat(middle)
