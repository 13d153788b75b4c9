"""The fitted margins of every series."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.margins.distribution import Margin
from msce_cli.margins.returns import Returns

At = tuple[int, int]  # quantity, location


@dataclass(frozen=True, eq=False)
class MarginalModel:
    values: Array  # (event, quantity, location)
    event_bin: Array  # the same
    shape: Array  # (quantity, location, bootstrap)
    scale: Array  # (quantity, location, bootstrap, bin), as are the next two
    threshold: Array
    rate: Array
    penalty: Array  # (quantity, location)
    season_count: int
    years: float

    @cached_property
    def margins(self) -> dict[At, Margin]:
        return {
            at: Margin(self.values[:, *at], self.event_bin[:, *at], self.shape[at], self.scale[at], self.threshold[at])
            for at in every_series(self.values)
        }

    def returns(self, at: At) -> Returns:
        return Returns(self.margins[at], self.years, self.shape[at], self.scale[at], self.threshold[at], self.rate[at])

    def bin_count(self, at: At) -> int:
        """A series without a direction has its events in the first direction sector alone."""
        return self.season_count if self.event_bin[:, *at].max() < self.season_count else self.scale.shape[-1]

    def laplace(self) -> Array:
        """Of the events themselves, (event, quantity, location)."""
        laplace = np.empty(self.values.shape)
        for at, margin in self.margins.items():
            laplace[:, *at] = margin.to_laplace(margin.values, margin.bins)
        return laplace


def every_series(values: Array) -> list[At]:
    return [(quantity, location) for quantity in range(values.shape[1]) for location in range(values.shape[2])]


def by_series(results: list[dict[str, Array]], shape: tuple[int, ...]) -> dict[str, Array]:
    """The results for `every_series`, each as one array (quantity, location, ...)."""
    return {key: np.reshape([each[key] for each in results], shape + np.shape(results[0][key])) for key in results[0]}
