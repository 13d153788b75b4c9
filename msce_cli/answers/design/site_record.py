"""Every step of one site's record, and the storms of any series on those steps."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from msce_cli.base import time_spans
from msce_cli.base.arrays import Array
from msce_cli.margins import exposure


class Peaks(NamedTuple):
    """Each is (storm,)."""

    step: Array  # its place in the record
    value: Array
    weight: Array  # the storms a year that it stands for


@dataclass(frozen=True, eq=False)
class Steps:
    seconds: Array  # (step,), ascending
    length: int  # of a step, in seconds; 0 where each is a storm already
    separation: float  # of storms, in seconds
    exposure_scale: float = 1.0  # the years of record that the margins count, over those that the clock shows

    @cached_property
    def month(self) -> Array:
        return time_spans.calendar_month(self.seconds)

    def observed_years(self, seen: Array) -> Array:
        """(month,), of a series that has values at the steps that are `seen`. Short gaps hide no storm."""
        if not self.length:
            return (
                self.exposure_scale * time_spans.years(self.seconds[[[0, -1]]]) * seen.mean() * time_spans.MONTH_SHARES
            )
        spans = time_spans.spans_of(self.seconds[seen], max(self.separation, 1.5 * self.length))
        return self.exposure_scale * time_spans.years_by_month(spans + np.array([0, self.length]))

    def peaks(self, values: Array, observed_years: Array | None = None) -> Peaks:
        """The `values` (step,) that are the largest within the separation on either side; the first, in a tie."""
        seen = np.isfinite(values)
        steps = np.flatnonzero(seen)
        if self.length:
            spaced = np.full(self._places[-1] + 1, -np.inf)
            spaced[self._places[seen]] = values[seen]
            largest_around = maximum_filter1d(spaced, 2 * self._reach + 1, mode="constant", cval=-np.inf)
            steps = np.flatnonzero(values == largest_around[self._places])
            steps = steps[np.diff(self._places[steps], prepend=-self._reach - 1) > self._reach]
        years = self.observed_years(seen) if observed_years is None else observed_years
        return Peaks(steps, values[steps].astype(float), exposure.event_weights(years, self.month[steps]))

    @property
    def _reach(self) -> int:
        return max(1, int(self.separation // self.length))

    @cached_property
    def _places(self) -> Array:
        """(step,): on a regular clock, with the long gaps cut short."""
        ticks = np.round(np.diff(self.seconds, prepend=self.seconds[0]) / self.length).astype(int)
        return np.clip(ticks, 1, self._reach + 1).cumsum() - 1


def storm_of_each(values: Array, peaks: Peaks) -> Array:
    """(step,): the number of its storm. A storm begins at the lowest value, or the first gap, since the last peak."""
    depth = np.nan_to_num(values, nan=-np.inf)
    starts = [first + 1 + depth[first + 1 : last + 1].argmin() for first, last in itertools.pairwise(peaks.step)]
    return np.searchsorted(starts, np.arange(len(values)), "right")
