"""Values that stand alone, far above the rest of their series. One such can multiply a return level."""

import numpy as np

from msce_cli.base.arrays import Array

FEWEST_VALUES = 30
MOST_SPIKES = 5
# Measured from the median, a spike is this many times as high as any ordinary value.
APART = 2.0
# Or it is among the largest values, and this many times those of the next few hours on both sides.
SUDDEN, NEIGHBOUR_SECONDS = 3.0, 3 * 3600


def spikes(values: Array, seconds: Array | None) -> Array:
    """Their places in one series, the largest first."""
    values = np.ascontiguousarray(values)
    seen = np.flatnonzero(np.isfinite(values))
    if len(seen) < FEWEST_VALUES:
        return seen[:0]
    ascending = np.sort(values[seen])
    top = np.flatnonzero(values >= ascending[-MOST_SPIKES - 1])
    top = top[np.argsort(-values[top], kind="stable")[: MOST_SPIKES + 1]]
    heights = values[top] - (ascending[len(seen) // 2] + ascending[(len(seen) - 1) // 2]) / 2
    count = np.flatnonzero((heights[:-1] > APART * heights[1:]) & (heights[1:] > 0)).max(initial=-1) + 1
    suspect = np.arange(MOST_SPIKES) < count
    if seconds is not None:
        for rank, place in enumerate(top[:-1]):
            apart = seconds[seen] - seconds[place]
            near = (np.abs(apart) <= NEIGHBOUR_SECONDS) & (apart != 0)
            if (apart[near] < 0).any() and (apart[near] > 0).any():
                suspect[rank] |= values[place] > SUDDEN * np.abs(values[seen[near]]).max()
    return top[:-1][suspect]
