"""Estimates of alpha and beta under each pooling, for the data as they are and for resamples.

With θ_v = (alpha, beta) of variate v, its profile's value c_v, and its negative log-likelihood L_v, partial pooling
minimises

    Σ_v L_v(θ_v) + |θ_v − c_v|² / (2·sd²)

over all θ_v and the profiles' values at their nodes. The kernel minimises each term for given profiles, and Newton
steps then move the profiles. No pooling drops the penalty, and full pooling sets θ_v = c_v.
"""

from typing import NamedTuple

import numpy as np

from msce_cli.base.arrangement import arrangement
from msce_cli.base.arrays import Array
from msce_cli.dependence.observed import FEWEST_DISTINCT
from msce_cli.dependence.stagewise import newton_kernel as rows
from msce_cli.dependence.stagewise.box_step import box_step
from msce_cli.dependence.study import Study

# The least sd of the sites' departures from the profile. Along a line, dependence follows from distance alone. Over an
# area, sites at one distance lie in all directions, and their shared errors hide how much they differ.
TRANSECT_SD, AREA_SD = 0.05, 0.12
# As the sd that the data show runs through the first range, the penalty's runs through the second. It outruns it, since
# the sd that is best on average would understate the sites that depart most, such as those along the storm track.
SHOWN_SDS, PENALTY_SDS = (0.045, 0.095), (TRANSECT_SD, 0.25)
# A faint pull between neighbouring nodes, which settles those that no site informs.
NODE_STIFFNESS = 1e-3
MOST_STEPS = 60
FIRST_GUESS = (0.5, 0.2)


class Estimate(NamedTuple):
    sites: Array  # (4, variate): alpha, beta, mu and sigma
    profiles: Array  # (2, quantity × node); under no pooling, unused


class Estimator:
    def __init__(self, study: Study) -> None:
        self._study, self._pooling, variates = study, study.settings.pooling, study.variates
        priors = study.settings.priors
        self._bounds = np.array([priors.alpha, priors.beta], dtype=float)
        self._remote = np.ascontiguousarray(study.data.remote[study.informed], dtype=float)
        self._weights = variates.interpolation[:, study.informed]
        steps = np.kron(np.eye(2 * variates.quantity_count), np.diff(np.eye(len(variates.node_km)), axis=0))
        self._roughness = NODE_STIFFNESS * steps.T @ steps
        is_transect = arrangement(study.record.lon, study.record.lat, False) == "transect"
        self._least_sd = TRANSECT_SD if is_transect else AREA_SD
        self._stiffness = self._least_sd**-2 if self._pooling == "partial" else 0.0

    def point_estimate(self) -> Estimate:
        """It also settles the departures' sd, which the resamples then keep."""
        guess = np.clip(FIRST_GUESS, *self._bounds.T)[:, None]
        start = Estimate(np.repeat(guess, self._study.variates.count, 1), np.repeat(guess, len(self._weights), 1))
        counts = np.ones(len(self._study.data.x))
        point = self._estimate(counts, start)
        if self._pooling == "partial":
            sd = np.interp(self._departure_sd(point), SHOWN_SDS, PENALTY_SDS)
            if sd > self._least_sd:
                self._stiffness = float(sd**-2)
                point = self._estimate(counts, point)
        return point

    def _departure_sd(self, point: Estimate) -> float:
        """MacKay's update: the alphas' squared departures, over how many of them the data determine."""
        found = self._at_profiles(
            np.ones(len(self._study.data.x)), point.profiles, point.sites[:2, self._study.informed]
        )
        own = found[[[rows.BY_ALPHA_ALPHA, rows.BY_ALPHA_BETA], [rows.BY_ALPHA_BETA, rows.BY_BETA_BETA]]]
        determined = 1 - self._stiffness * _inverses(own.T + self._stiffness * np.eye(2))[:, 0, 0]
        departures = found[rows.ALPHA] - point.profiles[0] @ self._weights
        return float(np.sqrt(departures @ departures / max(determined.sum(), 1)))

    def resampled(self, start: Estimate, draw: int) -> Estimate:
        return self._estimate(self._study.resample(draw).astype(float), start)

    def _estimate(self, counts: Array, start: Estimate) -> Estimate:
        profiles = start.profiles
        found = self._at_profiles(counts, profiles, start.sites[:2, self._study.informed])
        if self._pooling != "none":
            profiles, found = self._descend(counts, profiles, found)
        return Estimate(self._with_borrowers(found[: rows.SIGMA + 1], profiles), profiles)

    def _at_profiles(self, counts: Array, profiles: Array, start: Array) -> Array:
        """The kernel's rows, with each variate's departure at its best."""
        centre, moves = profiles @ self._weights, self._pooling != "full"
        first = np.ascontiguousarray(start if moves else centre)
        return rows.minimise_each(
            self._remote,
            self._study.data.x,
            counts,
            FEWEST_DISTINCT,
            first,
            centre,
            self._stiffness,
            self._bounds,
            moves,
        )

    def _descend(self, counts: Array, profiles: Array, found: Array) -> tuple[Array, Array]:
        """Newton steps on the profiles."""
        for _ in range(MOST_STEPS):
            step, promise = self._step(profiles, found)
            while promise > rows.TOLERANCE * len(self._remote):
                trial = self._at_profiles(counts, profiles + step, found[:2])
                if self._cost(profiles + step, trial) < self._cost(profiles, found):
                    break
                step, promise = step / 4, promise / 4
            else:
                break
            profiles, found = profiles + step, trial
        return profiles, found

    def _cost(self, profiles: Array, found: Array) -> float:
        return float(found[rows.COST].sum() + profiles.ravel() @ self._roughness @ profiles.ravel() / 2)

    def _step(self, profiles: Array, found: Array) -> tuple[Array, float]:
        """The step within the bounds, and the fall that it promises."""
        slope, curvature = self._by_centre(profiles, found)
        gradient = (slope @ self._weights.T).ravel() + self._roughness @ profiles.ravel()
        blocks = (curvature[:, :, None] * self._weights) @ self._weights.T
        hessian = blocks.swapaxes(1, 2).reshape(self._roughness.shape) + self._roughness
        definite = hessian + np.diag(1e-9 * hessian.diagonal() + 1e-6)
        lowest, highest = (self._bounds.T[..., None] - profiles).reshape(2, -1)
        step = box_step(gradient, definite, lowest, highest)
        return step.reshape(profiles.shape), float(-gradient @ step - step @ hessian @ step / 2)

    def _by_centre(self, profiles: Array, found: Array) -> tuple[Array, Array]:
        """Each variate's gradient (2, variate) and Hessian (2, 2, variate) by the profile's value there."""
        own = found[[[rows.BY_ALPHA_ALPHA, rows.BY_ALPHA_BETA], [rows.BY_ALPHA_BETA, rows.BY_BETA_BETA]]]
        if self._pooling == "full":
            return found[[rows.BY_ALPHA, rows.BY_BETA]], own
        # The Schur complement, with each variate's departure profiled out: k·I − k²·(H + k·I)⁻¹, for the stiffness k.
        # A parameter at a bound cannot move, as if its curvature were infinite.
        at_bound = np.abs(found[:2, None] - self._bounds[:, :, None]).min(axis=1) < 1e-12
        penalised = own.T + np.eye(2) * (self._stiffness + 1e12 * at_bound.T[:, None])
        gradient = self._stiffness * (profiles @ self._weights - found[:2])
        hessian = self._stiffness * np.eye(2) - self._stiffness**2 * _inverses(penalised)
        return gradient, hessian.T

    def _with_borrowers(self, informed: Array, profiles: Array) -> Array:
        """A variate seen too seldom takes its donor's residuals, and its quantity's profile where there is one."""
        study = self._study
        sites, quantities = informed[:, study.donors], study.variates.places[0]
        if self._pooling != "none":
            on_profile = ~study.informed & np.isin(quantities, quantities[study.informed])
            sites[:2, on_profile] = profiles @ study.variates.interpolation[:, on_profile]
        return sites


def _inverses(matrices: Array) -> Array:
    """Of symmetric `matrices` (variate, 2, 2), many times as quickly as by LAPACK."""
    (a, b), (_, d) = matrices.T
    return (np.array([[d, -b], [-b, a]]) / (a * d - b * b)).T
