"""What one storm does to a network: how many sites it hits, and what it costs.

Storms are (storm, quantity, location).
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincc

from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.base.formulas import Formula
from msce_cli.base.labels import Labels
from msce_cli.margins.marginal_model import WeightedEvents

# A count disagrees with the model where its Poisson tail chance is under this, and it is off by over this factor.
DISAGREEING_CHANCE, DISAGREEING_FACTOR = 0.05, 1.25
# No record says anything of storms as rare as this many years.
UNFOUNDED_YEARS = 10_000


class Loss(NamedTuple):
    key: str
    formula: Formula
    constants: Mapping[str, Array]  # each (location,)
    counted: Array  # (location,): where all of its quantities have a margin

    def by_site(self, storms: Array, labels: Labels) -> Array:
        """(storm, location). It is NaN where a value is missing, and 0 at the sites that are not counted."""
        used = {name: storms[:, place] for place, name in enumerate(labels.quantities) if name in self.formula.names}
        losses = np.broadcast_to(self.formula.evaluate({**self.constants, **used}), storms[:, 0].shape)
        return losses if self.counted.all() else np.where(self.counted, losses, 0)

    def checked(self, storms: Array, labels: Labels) -> Array:
        """`by_site`, for storms without gaps."""
        losses = self.by_site(storms, labels)
        if losses.min(initial=0) >= 0 and np.isfinite(losses.max(initial=0)):
            return losses
        storm, location = np.argwhere(~(losses >= 0) | np.isinf(losses))[0]
        values = zip(labels.quantities, storms[storm, :, location], strict=True)
        where = ", ".join(f"{name} = {value:.4g}" for name, value in values if name in self.formula.names)
        raise MsceError(
            f"{self.key} is {losses[storm, location]:.4g} at {labels.site(location)}, in a storm with {where}. A loss "
            "must be finite and not negative, in every storm. Bound it, as in max(…, 0)."
        )


def sites_hit(storms: Array, limits: Array) -> Array:
    """(storm,): at how many locations some limit (quantity, location) is exceeded. A missing value counts as safe."""
    return (storms > limits).any(axis=1).sum(axis=1)


def unfounded_share(losses: Array, weight: Array) -> float:
    """Of the loss per year, from the storms whose loss is rarer than UNFOUNDED_YEARS."""
    descending = np.argsort(-losses)
    rarest = descending[weight[descending].cumsum() <= 1 / UNFOUNDED_YEARS]
    return float(weight[rarest] @ losses[rarest] / max(weight @ losses, 1e-300))


class Comparison(NamedTuple):
    """Counts of storms in the record. Each is (item,)."""

    observed: Array
    expected: Array

    def disagreement(self, tests: int = 1) -> Array:
        """−1 where the model is too low, 1 where it is too high, or else 0. The chance is shared among `tests`."""
        at_least = np.where(self.observed > 0, gammainc(np.maximum(self.observed, 1), self.expected), 1)
        at_most = gammaincc(self.observed + 1, self.expected)
        too_low = (at_least < DISAGREEING_CHANCE / tests) & (self.observed > DISAGREEING_FACTOR * self.expected)
        too_high = (at_most < DISAGREEING_CHANCE / tests) & (self.expected > DISAGREEING_FACTOR * self.observed)
        return too_high.astype(int) - too_low


class RecordCheck:
    """The record's own storms against the catalogue's, with the record's gaps laid over those."""

    def __init__(self, events: WeightedEvents, limits: Array) -> None:
        self._events, self._limits = events, limits
        self.hits = sites_hit(events.values, limits)
        # Gaps come from the months in which the limits are exceeded, since a network is seldom down at random.
        hits_by_month = np.bincount(events.month, events.weight * (self.hits > 0), 12) + 0.01 * events.weight.mean()
        chances = hits_by_month[events.month] / np.bincount(events.month)[events.month]
        self._gap_chances = chances / chances.sum()
        self._years = self._gap_chances @ (1 / events.weight)

    def with_gaps(self, storms: Array, rng: np.random.Generator) -> Array:
        lenders = rng.choice(len(self._gap_chances), len(storms), p=self._gap_chances)
        return np.where(np.isnan(self._events.values)[lenders], np.nan, storms)

    def of_counts(self, gappy_rates: Array) -> Comparison:
        """For the rates (count,) at which at least 1, 2, … sites are seen to be hit."""
        exactly = np.bincount(self.hits, minlength=len(gappy_rates) + 1)
        return Comparison(exactly[::-1].cumsum()[::-1][1:], gappy_rates * self._years)

    def of_sites(self, rates: Array) -> Comparison:
        """For each series' own `rates` (quantity, location)."""
        events = self._events
        seen_share = np.tensordot(self._gap_chances, np.isfinite(events.values), 1)
        return Comparison((events.values > self._limits).sum(axis=0), rates * self._years * seen_share)
