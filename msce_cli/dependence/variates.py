"""Which series a model describes, how far each is from the condition, and the events that it is fitted to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.dependence.conditional_model import residual_of

USUAL_NODES = 6
# The least singular value of the nodes' weights. Below it, some mix of node values hardly affects any site.
LEAST_LEVERAGE = 0.2


@dataclass(frozen=True, eq=False)
class Variates:
    """It knows distances from the condition, and nothing of coordinates."""

    quantity_count: int
    condition_km: Array  # (location,)
    node_km: Array
    condition: tuple[int, int]  # quantity, location
    colocated: bool = False
    absent: frozenset[tuple[int, int]] = frozenset()  # series without any value, which take no part

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """Quantity and location of each modelled variate.

        Nearest first, so that the variates that a node affects are one slice.
        """
        modelled = np.ones((self.quantity_count, len(self.condition_km)), dtype=bool)
        modelled[:, self.condition[1]] = self.colocated
        for at in (self.condition, *self.absent):
            modelled[at] = False
        order = np.argsort(self.condition_km, kind="stable")
        ranks, quantities = np.nonzero(modelled[:, order].T)
        return np.ascontiguousarray(quantities), order[ranks]

    @property
    def count(self) -> int:
        return len(self.places[0])

    @property
    def km(self) -> Array:
        """Each variate's distance from the condition."""
        return self.condition_km[self.places[1]]

    @property
    def quantities(self) -> list[int]:
        """Those that have a variate."""
        return np.unique(self.places[0]).tolist()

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
        values = by_variate.astype(np.result_type(by_variate.dtype, np.float32), copy=False)
        grid = values.take(self._variate_of_series, axis=-1)
        grid[..., self._variate_of_series < 0] = np.nan
        return grid

    @cached_property
    def _variate_of_series(self) -> Array:
        """(quantity, location), with −1 for none."""
        numbers = np.full((self.quantity_count, len(self.condition_km)), -1)
        numbers[self.places] = np.arange(self.count)
        return numbers

    def to_grid_first(self, by_variate: Array) -> Array:
        """(variate, other) as (quantity, location, other)."""
        return np.moveaxis(self.to_grid(by_variate.T), 0, -1)

    def determines_profile(self, quantity: int, first_node: int = 0) -> bool:
        """Whether the quantity's sites pin down its profile at every node from `first_node` on."""
        weights = self.node_weights(self.km[self.places[0] == quantity])[first_node:]
        return bool((np.linalg.eigvalsh(weights @ weights.T) >= LEAST_LEVERAGE**2).all())

    def with_nodes(self, count: int | None, span_km: float | None) -> "Variates":
        """Equally spaced. Without a `count`, the usual number, or as many as the sites determine."""
        span = span_km or self.condition_km.max()
        for nodes in [count] if count else range(min(USUAL_NODES, len(np.unique(self.km.round(1)))), 0, -1):
            trial = replace(self, node_km=np.linspace(0, span, nodes if span else 1))
            # Sites at 0 km need a node of their own, even if the condition's quantity, which has none, leaves it open.
            spared = self.condition[0] if nodes == 2 and (self.km == 0).any() else None
            first_nodes = [int(each == spared) for each in self.quantities]
            if all(map(trial.determines_profile, self.quantities, first_nodes)):
                break
        return trial

    def with_local_nodes(self) -> "Variates":
        """At distances that occur, and closer together near the condition, so that a far site cannot stretch them."""
        km = np.sort(self.km)
        km = km[np.append(True, np.diff(km.round(1)) > 0)]
        for nodes in range(min(USUAL_NODES, len(km)), 0, -1):
            ranks = np.arange(nodes) + np.round((len(km) - nodes) * np.linspace(0, 1, nodes) ** 2).astype(int)
            trial = replace(self, node_km=km[ranks])
            # Sites at 0 km have a node of their own, which the condition's quantity, having none there, leaves open.
            first_nodes = [int(nodes > 1 and km[0] == 0 and each == self.condition[0]) for each in self.quantities]
            if all(map(trial.determines_profile, self.quantities, first_nodes)):
                break
        return trial

    def uninformed_nodes(self) -> list[int]:
        """Nodes at which some quantity's profile affects no variate."""
        informed = self.interpolation.reshape(self.quantity_count, len(self.node_km), -1).max(axis=2) > 1e-6
        return np.flatnonzero(~informed.all(axis=0)).tolist()


@dataclass(frozen=True, eq=False)
class Exceedances:
    """The events in which the condition is above its threshold, on the Laplace scale."""

    events: Array  # their places among all events
    x: Array  # (event,)
    remote: Array  # (variate, event); NaN where a value is missing

    @cached_property
    def seen(self) -> Array:
        """(variate,): in how many of the events each has a value."""
        return np.isfinite(self.remote).sum(axis=1)

    def only(self, chosen: Array) -> "Exceedances":
        return Exceedances(self.events[chosen], self.x[chosen], np.ascontiguousarray(self.remote[:, chosen]))

    def residuals(self, alpha: Array, beta: Array) -> Array:
        """Z (variate, event)."""
        return residual_of(alpha[:, None], beta[:, None], self.x, self.remote)

    @classmethod
    def above(cls, level: float, laplace: Array, variates: Variates) -> "Exceedances":
        """From `laplace` (event, quantity, location)."""
        condition = laplace[:, *variates.condition]
        events = np.flatnonzero(condition > level)
        return cls(events, condition[events], np.ascontiguousarray(laplace[events][:, *variates.places].T))
