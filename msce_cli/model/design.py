"""Which variates a model has, and where each parameter sits in the parameter vector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from msce_cli.arrays import Array

PROFILES = ("alpha", "beta", "mu", "sigma", "delta")
PARAMETERS = (*PROFILES, "rho", "kappa", "lambda")


@dataclass(frozen=True, eq=False)
class Design:
    """The arrangement of one model. It knows distances, and nothing of coordinates."""

    quantity_count: int
    distance_km: Array  # (location, location)
    node_km: Array
    condition: tuple[int, int]  # quantity, location
    colocated: bool = False

    @property
    def condition_km(self) -> Array:
        """Each location's distance from the conditioning one."""
        return self.distance_km[self.condition[1]]

    @cached_property
    def variates(self) -> tuple[Array, Array]:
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
    def variate_count(self) -> int:
        return len(self.variates[0])

    def node_weights(self, km: Array) -> Array:
        """(node, distance): linear between nodes, constant past the last."""
        return np.array([np.interp(km, self.node_km, unit) for unit in np.eye(len(self.node_km))])

    @cached_property
    def interpolation(self) -> Array:
        """(quantity × node, variate): takes one profile's node values to the variates."""
        quantities, locations = self.variates
        own_quantity = np.arange(self.quantity_count)[:, None, None] == quantities
        weights = own_quantity * self.node_weights(self.condition_km[locations])
        return np.ascontiguousarray(weights.reshape(-1, self.variate_count))

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        count = self.quantity_count
        return [(first, second) for first in range(count) for second in range(first, count)]

    @cached_property
    def cross_pairs(self) -> list[tuple[int, int]]:
        return [(first, second) for first, second in self.pairs if first != second]

    @cached_property
    def pair_index(self) -> Array:
        """(quantity, quantity): the place of each pair in `pairs`."""
        index = np.empty((self.quantity_count,) * 2, dtype=np.int64)
        for place, (first, second) in enumerate(self.pairs):
            index[first, second] = index[second, first] = place
        return index

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        profile = (self.quantity_count, len(self.node_km))
        pairs = (len(self.pairs),)
        correlation = {"rho": pairs, "kappa": pairs, "lambda": (len(self.cross_pairs),)}
        return {**dict.fromkeys(PROFILES, profile), **correlation}

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([0, *(np.prod(shape) for shape in self.shapes.values())]).tolist()
        return {name: slice(ends[place], ends[place + 1]) for place, name in enumerate(self.shapes)}

    @property
    def size(self) -> int:
        return self.slices["lambda"].stop

    @cached_property
    def profile_size(self) -> int:
        return self.slices["rho"].start

    def split(self, theta: Array) -> dict[str, Array]:
        """Parameter vectors (..., size) as named arrays."""
        lead = theta.shape[:-1]
        return {name: theta[..., self.slices[name]].reshape(lead + self.shapes[name]) for name in PARAMETERS}

    def join(self, named: Mapping[str, Array | float]) -> Array:
        """One parameter vector from named arrays, or from one number per name."""
        return np.concatenate([np.broadcast_to(named[key], self.shapes[key]).ravel() for key in PARAMETERS])

    def profiles(self, theta: Array) -> Array:
        """(..., 5, variate): alpha, beta, mu, sigma and delta at each variate."""
        at_nodes = theta[..., : self.profile_size].reshape(*theta.shape[:-1], len(PROFILES), -1)
        return at_nodes @ self.interpolation

    def to_grid(self, by_variate: Array) -> Array:
        """(..., variate) as (..., quantity, location), NaN where a variate is not modelled."""
        grid = np.full((*by_variate.shape[:-1], self.quantity_count, len(self.distance_km)), np.nan)
        grid[..., *self.variates] = by_variate
        return grid

    def to_grid_first(self, by_variate: Array) -> Array:
        """(variate, other) as (quantity, location, other)."""
        return np.moveaxis(self.to_grid(by_variate.T), 0, -1)

    def uninformed_nodes(self) -> list[int]:
        """Nodes at which some quantity's profile affects no variate."""
        informed = self.interpolation.reshape(self.quantity_count, len(self.node_km), -1).max(axis=2) > 1e-6
        return np.flatnonzero(~informed.all(axis=0)).tolist()

    def node_blocks(self) -> list[Array]:
        """For each node, the places of its parameters."""
        return list(np.arange(self.profile_size).reshape(-1, len(self.node_km)).T.copy())

    def correlation_block(self) -> Array:
        return np.arange(self.profile_size, self.size)

    def pair_labels(self, names: Sequence[str]) -> dict[str, list[str]]:
        groups = {"pair": self.pairs, "cross_pair": self.cross_pairs}
        return {key: [f"{names[a]}:{names[b]}" for a, b in pairs] for key, pairs in groups.items()}

    def labels(self, names: Sequence[str]) -> list[str]:
        """A readable name for every place in the parameter vector."""
        nodes = [f"{name}, node {node}" for name in names for node in range(len(self.node_km))]
        pairs = self.pair_labels(names)
        of = {"rho": pairs["pair"], "kappa": pairs["pair"], "lambda": pairs["cross_pair"]}
        return [f"{parameter}[{label}]" for parameter in PARAMETERS for label in of.get(parameter, nodes)]


@dataclass(frozen=True, eq=False)
class Exceedances:
    """The events in which the condition is above its threshold, on the Laplace scale."""

    events: Array  # their places among all events
    x: Array  # (event,)
    remote: Array  # (variate, event)

    @classmethod
    def above(cls, level: float, laplace: Array, design: Design) -> "Exceedances":
        """From `laplace` (event, quantity, location)."""
        condition = laplace[:, *design.condition]
        events = np.flatnonzero(condition > level)
        return cls(events, condition[events], np.ascontiguousarray(laplace[events][:, *design.variates].T))
