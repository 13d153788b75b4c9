"""What a sampler sees, and what it must keep."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from msce_cli.base.arrays import Array

# (position, the memo of the previous position or None) -> (log density, memo)
Updater = Callable[[Array, Any], tuple[float, Any]]


class Target(Protocol):
    """A log density on the box from `lower` to `upper`. Inside it, minus infinity is allowed."""

    lower: Array
    upper: Array
    widest_sd: Array  # of each coordinate, if the data say nothing

    def with_gradient(self, position: Array, smooth: bool = False) -> tuple[float, Array]:
        """The exact value, and a gradient that with `smooth` may leave out fine roughness."""

    def updater(self, changed: Array) -> Updater:
        """Evaluates moves in which only the `changed` coordinates differ from the previous position."""


@dataclass
class ChainState:
    """Everything that decides a chain's future, and its past draws."""

    rng: np.random.Generator
    position: Array
    tuning: dict[str, Array]
    iteration: int = 0
    buffers: dict[str, Array] = field(default_factory=dict)

    def record(self, **columns: Any) -> None:
        """Append one iteration."""
        for name, value in columns.items():
            buffer = self.buffers.get(name)
            if buffer is None:
                buffer = self.buffers[name] = np.empty((64, *np.shape(value)), np.asarray(value).dtype)
            elif len(buffer) == self.iteration:
                buffer = self.buffers[name] = np.concatenate([buffer, np.empty_like(buffer)])
            buffer[self.iteration] = value
        self.iteration += 1

    @property
    def trace(self) -> dict[str, Array]:
        """One row per iteration so far: always `position` and `log_density`."""
        return {name: buffer[: self.iteration] for name, buffer in self.buffers.items()}


class Sampler(Protocol):
    """Moves a state on. What it does may not depend on how long the run is meant to be."""

    state: ChainState

    def advance(self) -> None:
        """Make one or a few iterations, ending where the state can be stored."""
