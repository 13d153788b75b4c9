"""Environmental contours by direct IFORM (Mackay and de Hauteclocque, 2023).

Two quantities are centred, scaled, and projected on many directions. Each projection is a series with storm peaks and a
design level, beyond which lies a half-plane. The contour encloses what is outside all of those. It assumes no joint
distribution, counts storms rather than hours, and is convex.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, HalfspaceIntersection

from msce_cli.answers.design.site_record import Steps
from msce_cli.base.arrays import INTERVAL, Array
from msce_cli.margins import posterior
from msce_cli.margins.margin import Margins
from msce_cli.margins.sample import Sample

DIRECTIONS = 48
ANGLES = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
NORMALS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
# Its sides, two where a quantity ends at zero, and the design points.
MOST_VERTICES = DIRECTIONS + 6
# Of each direction's tail.
MOST_DRAWS = 200


class HalfPlanes(NamedTuple):
    centre: Array  # (axis,)
    scale: Array  # (axis,)
    levels: Array  # (period, statistic, direction), of the projections
    positive: Array  # (axis,): whether the quantity is never negative
    years: float  # in which both were seen

    @property
    def has_contour(self) -> Array:
        """(period,): whether every projection has a level."""
        return np.isfinite(self.levels).all(axis=(1, 2))

    def only(self, periods: Array) -> "HalfPlanes":
        """Without levels but for the `periods` (period,) that are True."""
        return self._replace(levels=np.where(periods[:, None, None], self.levels, np.nan))

    def projected(self, points: Array) -> Array:
        """(point, direction), from `points` (point, axis)."""
        return (points - self.centre) / self.scale @ NORMALS.T

    def vertices(self, design_points: Array) -> Array:
        """(period, statistic, vertex, axis): anticlockwise, and padded with NaN.

        The least of many uncertain half-planes is too low. So the contour is stretched to hold the `design_points`
        (period, statistic, point, axis): each quantity's own design level, with the other's associated value.
        """
        found = np.full((*self.levels.shape[:2], MOST_VERTICES, 2), np.nan)
        for at in np.ndindex(self.levels.shape[:2]):
            if not self.has_contour[at[0]]:
                continue
            known = np.isfinite(design_points[at]).all(axis=1)
            corners = np.vstack([self._corners(self.levels[at]), design_points[at][known]])
            corners = corners[ConvexHull(corners / self.scale).vertices]
            found[*at, : len(corners)] = corners
        return found

    def widened(self, relative_error: Array) -> "HalfPlanes":
        """The band, with the error (axis,) of a calibration's log ratio added in quadrature."""
        levels = self.levels.copy()
        for period in np.flatnonzero(self.has_contour):
            estimate, lower, upper = self.levels[period]
            corners = self._corners(estimate)
            touching = corners[self.projected(corners).argmax(axis=0)]
            shift = 1.96 * np.linalg.norm(NORMALS * touching * relative_error / self.scale, axis=1)
            levels[period, 1] = estimate - np.hypot(estimate - lower, shift)
            levels[period, 2] = estimate + np.hypot(upper - estimate, shift)
        return self._replace(levels=levels)

    def _corners(self, levels: Array) -> Array:
        """Each side is normal·point + offset ≤ 0, and the centre lies within them all."""
        sides = np.column_stack([NORMALS, -np.maximum(levels, 1e-3)])
        floors = np.column_stack([-np.eye(2), -self.centre / self.scale])[self.positive]
        corners = HalfspaceIntersection(np.vstack([sides, floors]), np.zeros(2)).intersections
        corners = self.centre + self.scale * corners
        return np.where(self.positive, np.maximum(corners, 0), corners)


def half_planes(
    steps: Steps, pair: Array, periods: Array, sampler: posterior.TailSampler, rng: np.random.Generator
) -> HalfPlanes | None:
    """From `pair` (step, axis). None where the two were seen together in too few storms, or one never varies."""
    seen = np.isfinite(pair.sum(axis=1))
    if not seen.any() or not np.ptp(pair[seen], axis=0).all():
        return None
    centre, scale = pair[seen].mean(axis=0, dtype=float), pair[seen].std(axis=0, dtype=float)
    standard, years = (pair - centre) / scale, steps.observed_years(seen)
    peaks = [steps.peaks(standard @ normal, years) for normal in NORMALS]
    values = np.full((DIRECTIONS, max(len(each.value) for each in peaks)), np.nan)
    weights = np.zeros(values.shape)
    for direction, own in enumerate(peaks):
        values[direction, : len(own.value)], weights[direction, : len(own.value)] = own.value, own.weight

    sample = Sample(values, np.zeros(values.shape, int), weights, 1).unrounded()
    # A projection without a tail, as toward a floor that every calm reaches, ends at its largest value.
    has_tail = posterior.can_be_drawn(sample)
    if has_tail.mean() < 0.5:
        return None
    levels = np.tile(np.nanmax(values, axis=1), (len(periods), 3, 1))
    sample = sample.of_series(has_tail)
    margins = Margins(sample, sampler.draw(sample, rng).tails)
    least = sample.pooled.values[:, :1]
    estimate = np.maximum(margins.level(1 / periods), least)
    lower, upper = np.fmax(margins.level_quantiles(periods, np.array(INTERVAL)), least[..., None]).transpose(2, 0, 1)
    levels[..., has_tail] = np.transpose(
        [estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)], (2, 0, 1)
    )
    return HalfPlanes(centre, scale, levels, pair[seen].min(axis=0) >= 0, float(years.sum()))


def storms_outside(steps: Steps, points: Array, vertices: Array) -> int:
    """How often the record's own `points` (step, axis) left the contour with these `vertices` (vertex, axis)."""
    sides = ConvexHull(vertices[np.isfinite(vertices[:, 0])]).equations
    seconds = steps.seconds[(points @ sides[:, :2].T + sides[:, 2] > 1e-6).any(axis=1)]
    return int(np.count_nonzero(np.diff(seconds, prepend=-np.inf) > steps.separation))
