"""A dependence model, set up on a record's Laplace values."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from msce_cli.base import geo
from msce_cli.base.arrays import Array, generator
from msce_cli.base.clusters import Blocks
from msce_cli.base.labels import Labels
from msce_cli.config.schema import Fit
from msce_cli.dependence.variates import Exceedances, Variates
from msce_cli.margins.laplace import laplace_quantile

FEWEST_EXCEEDANCES = 20
# A variate that is seen in fewer exceedances has no residuals of its own.
FEWEST_SEEN = 10


@dataclass(frozen=True, eq=False)
class LaplaceRecord:
    labels: Labels
    lon: Array
    lat: Array
    values: Array  # (event, quantity, location); NaN where missing
    seconds: Array | None  # of each event, since 1970; None for a file written by hand without dates
    sampling: str
    peak_series: tuple[int, int] | None = None  # whose peaks the events are
    clustered: bool = False  # whether one storm gives several exceedances
    weights: Array | None = None  # (event,): the storms a year that each stands for, where that matters

    @cached_property
    def absent(self) -> Array:
        """(quantity, location): the series without any value."""
        return np.asarray(np.isnan(self.values).all(axis=0))

    def resample(self, seed: int, draw: int) -> Array:
        """(event,): how often each counts in a draw."""
        rng, count = generator(seed, "record resample", draw), len(self.values)
        if self.weights is not None:
            return rng.multinomial(count, self.weights / self.weights.sum())
        if self.seconds is not None and self.clustered:
            return Blocks.of_stretches(self.seconds).resample(rng)
        return Blocks.singly(count).resample(rng)


@dataclass(frozen=True, eq=False)
class Study:
    record: LaplaceRecord
    settings: Fit
    variates: Variates
    data: Exceedances
    seed: int  # of the resamples
    # Its resamples are of all the record's events, so that studies of other conditions can share them.
    resamples_record: bool = False

    @classmethod
    def of(cls, record: LaplaceRecord, settings: Fit, variates: Variates, seed: int) -> "Study":
        data = Exceedances.above(laplace_quantile(settings.threshold), record.values, variates)
        return cls(record, settings, variates, data, seed)

    @property
    def labels(self) -> Labels:
        return self.record.labels

    @property
    def names(self) -> list[str]:
        return self.labels.quantities

    @property
    def condition_label(self) -> str:
        return self.labels.series(*self.variates.condition)

    @property
    def left_out(self) -> Array:
        """(quantity, location): the other quantities at the conditioning location, where the fit has none for them."""
        left_out = np.isnan(self.variates.to_grid(np.zeros(self.variates.count))) & ~self.record.absent
        left_out[self.variates.condition] = False
        return left_out

    def some_locations(self, count: int) -> list[int]:
        """The conditioning one first, then more of the near ones, where dependence changes fastest."""
        order = np.argsort(self.variates.condition_km, kind="stable")
        order = order[~self.record.absent[:, order].all(axis=0)]
        total, count = len(order), min(count, len(order))
        ranks = np.arange(count) + np.round((total - count) * np.linspace(0, 1, count) ** 2.5).astype(int)
        return order[ranks].tolist()

    def only(self, exceedances: Array) -> "Study":
        return replace(self, data=self.data.only(exceedances))

    @property
    def seconds(self) -> Array | None:
        """Of the exceedances."""
        return None if self.record.seconds is None else self.record.seconds[self.data.events]

    @property
    def clustered(self) -> bool:
        return self.record.clustered

    @cached_property
    def blocks(self) -> Blocks:
        if self.seconds is not None and self.clustered:
            return Blocks.of_runs(self.seconds)
        return Blocks.singly(len(self.data.x))

    def resample(self, draw: int) -> Array:
        """How often each exceedance counts in a draw. The fit and its residuals make the same one from the seed."""
        if self.resamples_record:
            return self.record_resample(draw)[self.data.events]
        return self.blocks.resample(generator(self.seed, "resample", draw))

    def record_resample(self, draw: int) -> Array:
        """The same for every event of the record."""
        return self.record.resample(self.seed, draw)

    @cached_property
    def informed(self) -> Array:
        """(variate,): those with residuals of their own."""
        return self.data.seen >= FEWEST_SEEN

    @cached_property
    def donors(self) -> Array:
        """(variate,): whose residuals each takes, as a place among the informed variates.

        For the others it is the nearest, of their own quantity if there is one.
        """
        quantities, locations = self.variates.places
        donors = np.cumsum(self.informed) - 1
        points = geo.unit_vectors(self.record.lon, self.record.lat)[locations]
        for quantity in np.unique(quantities[~self.informed]):
            own = quantities == quantity
            lenders = self.informed & own if (self.informed & own).any() else self.informed
            donors[own & ~self.informed] = donors[lenders][
                geo.nearest(points[lenders], points[own & ~self.informed])[1]
            ]
        return donors

    @cached_property
    def remoteness(self) -> Array:
        """(variate,): how much nearer to its donor than to the condition each is, from 0 at the condition to 1.

        It is 1 for those with residuals of their own, and for other quantities than the condition's.
        """
        quantities, locations = self.variates.places
        points = geo.unit_vectors(self.record.lon, self.record.lat)[locations]
        donor_km = geo.chord_to_km(np.linalg.norm(points - points[self.informed][self.donors], axis=1))
        borrows = ~self.informed & (quantities == self.variates.condition[0])
        return np.where(borrows, (self.variates.km + 1e-6) / (self.variates.km + donor_km + 1e-6), 1)
