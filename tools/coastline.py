"""Make msce_cli/base/land.npz from land-50m.json of the npm package world-atlas: coastline.py JSON NPZ.

The outlines are Natural Earth's 1:50m land, which is in the public domain.
"""

import json
import sys
from pathlib import Path

import numpy as np


def main(source: Path, target: Path) -> None:
    topology = json.loads(source.read_text())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    rings, is_land = [], []
    for geometry in topology["objects"]["land"]["geometries"]:
        for polygon in geometry["arcs"]:
            for place, indexes in enumerate(polygon):
                ring = np.concatenate([arcs[index] if index >= 0 else arcs[~index][::-1] for index in indexes])
                ring[:, 0] = np.unwrap(ring[:, 0], period=360)
                circles_pole = abs(ring[-1, 0] - ring[0, 0]) > 180
                if circles_pole:
                    ring = np.concatenate([ring, [[ring[-1, 0], -90], [ring[0, 0], -90]]])
                rings.append(np.round(100 * ring).astype(np.int32))
                is_land.append(place == 0 or circles_pole)
    # Differences in hundredths of a degree compress well.
    steps = np.diff(np.concatenate(rings), axis=0, prepend=0).astype(np.int32)
    np.savez_compressed(target, steps=steps.T.copy(), lengths=[len(ring) for ring in rings], is_land=is_land)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
