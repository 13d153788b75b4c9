"""How extreme the worst series is at each time, on the Laplace scale."""

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.sources.matching.storms.kernels import severities

POINTS = 64
# Beyond a sample's this many largest values, the tail is exponential.
TAIL_VALUES = 20


class Severity:
    def __init__(self, sample: Array) -> None:
        """By the ranks within `sample` (quantity, tick, location).

        A series that it lacks, or has constant, is less severe than any other. Those that it has too few values of to
        tell are `unranked`, until they are ranked by `learn`.
        """
        shape = (len(sample), sample.shape[2])
        self._lowest, self._per_unit = np.zeros(shape), np.zeros(shape)
        self._table = np.full((*shape, POINTS), -1e6, dtype=np.float32)
        self.unranked = np.zeros(shape, dtype=bool)
        for quantity, ascending in enumerate(np.sort(sample.swapaxes(1, 2), axis=2)):
            for location, count in enumerate(np.isfinite(ascending).sum(axis=1).tolist()):
                if count and ascending[location, 0] < ascending[location, count - 1]:
                    self._tabulate((quantity, location), ascending[location, :count])
                else:
                    self.unranked[quantity, location] = count < TAIL_VALUES

    def learn(self, at: tuple[int, int], values: Array) -> bool:
        """Rank one series by its own `values`, if they differ."""
        self.unranked[at] = False
        if differ := bool(values.min() < values.max()):
            self._tabulate(at, np.sort(values))
        return differ

    def ignore(self, series: Array) -> None:
        """The `series` (quantity, location) then count as if they had no values."""
        self._per_unit[series] = np.nan
        self.unranked[series] = False

    def _tabulate(self, at: tuple[int, int], ascending: Array) -> None:
        tail = ascending[-1 - min(TAIL_VALUES, len(ascending) // 4) :]
        knee = tail[0] if tail[0] > ascending[0] else ascending[-1]
        step = (knee - ascending[0]) / (POINTS - 2)
        levels = ascending[0] + step * np.arange(POINTS - 1)
        ranks = np.searchsorted(ascending, levels) + np.searchsorted(ascending, levels, "right")
        below = (ranks + 1) / (2 * len(ascending) + 2)
        laplace = np.where(below < 0.5, np.log(2 * below), -np.log(2 * (1 - below)))
        self._lowest[at], self._per_unit[at] = ascending[0], 1 / step
        self._table[at] = np.append(laplace, laplace[-1] + step / max(tail.mean() - tail[0], step))

    def of(self, value: Array) -> Array:
        """(tick,), of values (quantity, tick, location). Minus infinity where no series has one."""
        return severities(value, self._lowest, self._per_unit, self._table)
