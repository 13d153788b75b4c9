"""How a study's locations lie, judged from their positions alone, so that a file written by hand is drawn rightly."""

from typing import Literal

import numpy as np

from msce_cli.base import geo
from msce_cli.base.arrays import Array

Arrangement = Literal["transect", "scattered", "region"]
# Of its length: a transect is no wider than this.
TRANSECT_WIDTH = 0.03
FEWEST_CELLS = 24
MOST_MARKERS = 400


def arrangement(lon: Array, lat: Array, named: bool) -> Arrangement:
    points = geo.unit_vectors(lon, lat)
    # The points of a great circle lie in a plane through the centre.
    _, along, across = np.sqrt(np.maximum(np.linalg.eigvalsh(points.T @ points), 0))[::-1]
    if across <= TRANSECT_WIDTH * along and not (named and len(lon) < 4):
        return "transect"
    if len(lon) > MOST_MARKERS:
        return "region"
    spacing = geo.spacing_km(lon, lat)
    even = len(lon) >= FEWEST_CELLS and np.quantile(spacing, 0.9) < 1.6 * np.quantile(spacing, 0.1)
    return "region" if even and not named else "scattered"
