"""Which series a model describes, how far each is from the condition, and the events that it is fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msce_cli.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Variates:
    """It knows distances from the condition, and nothing of coordinates."""

    quantity_count: int
    condition_km: Array  # (location,)
    node_km: Array
    condition: tuple[int, int]  # quantity, location
    colocated: bool = False

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """Quantity and location of each modelled variate.

        Nearest first, so that the variates that a node affects are one slice.
        """
        pairs = [
            (quantity, location)
            for location in np.argsort(self.condition_km, kind="stable")
            for quantity in range(self.quantity_count)
            if location != self.condition[1] or (self.colocated and quantity != self.condition[0])
        ]
        quantities, locations = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return quantities, locations

    @property
    def count(self) -> int:
        return len(self.places[0])

    @property
    def informed_span(self) -> float:
        """Past the farthest location the profiles are only their priors."""
        return float(min(self.node_km[-1], self.condition_km.max()))

    def node_weights(self, km: Array) -> Array:
        """(node, distance): linear between nodes, constant past the last."""
        return np.array([np.interp(km, self.node_km, unit) for unit in np.eye(len(self.node_km))])

    @cached_property
    def interpolation(self) -> Array:
        """(quantity × node, variate): takes one profile's node values to the variates."""
        quantities, locations = self.places
        own_quantity = np.arange(self.quantity_count)[:, None, None] == quantities
        weights = own_quantity * self.node_weights(self.condition_km[locations])
        return np.ascontiguousarray(weights.reshape(-1, self.count))

    def to_grid(self, by_variate: Array) -> Array:
        """(..., variate) as (..., quantity, location), NaN where a variate is not modelled."""
        grid = np.full((*by_variate.shape[:-1], self.quantity_count, len(self.condition_km)), np.nan)
        grid[..., *self.places] = by_variate
        return grid

    def to_grid_first(self, by_variate: Array) -> Array:
        """(variate, other) as (quantity, location, other)."""
        return np.moveaxis(self.to_grid(by_variate.T), 0, -1)

    def uninformed_nodes(self) -> list[int]:
        """Nodes at which some quantity's profile affects no variate."""
        informed = self.interpolation.reshape(self.quantity_count, len(self.node_km), -1).max(axis=2) > 1e-6
        return np.flatnonzero(~informed.all(axis=0)).tolist()


@dataclass(frozen=True, eq=False)
class Exceedances:
    """The events in which the condition is above its threshold, on the Laplace scale."""

    events: Array  # their places among all events
    x: Array  # (event,)
    remote: Array  # (variate, event)

    @classmethod
    def above(cls, level: float, laplace: Array, variates: Variates) -> "Exceedances":
        """From `laplace` (event, quantity, location)."""
        condition = laplace[:, *variates.condition]
        events = np.flatnonzero(condition > level)
        return cls(events, condition[events], np.ascontiguousarray(laplace[events][:, *variates.places].T))
