"""Whether chains have converged, and whether the priors' bounds hold them back."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array

LARGEST_R_HAT = 1.01
SMALLEST_ESS = 400
# Draws pile up where this share is within a quarter of an sd of a bound. A Gaussian whose mean is
# two sds from the bound puts 2% there, and one whose mode is at the bound 12%.
PILED_SHARE = 0.03
# Most come from the edge of the valid correlations, which a shorter step meets just as well.
DIVERGENCE_REMEDY = "Set fit.sampler: adaptive, which has no trajectories, or fit.method: stagewise."


class Divergences(NamedTuple):
    diverged: int
    trajectories: int


@dataclass(frozen=True)
class Convergence:
    labels: list[str]
    r_hat: Array
    ess: Array

    @classmethod
    def of(cls, draws: Array, labels: list[str]) -> "Convergence":
        """Rank-normalised split R-hat and bulk ESS of `draws` (chain, draw, parameter). NaN if too few."""
        from arviz_stats.base import array_stats

        series = np.ascontiguousarray(draws.transpose(2, 0, 1))
        if draws.shape[1] < 8:
            return cls(labels, np.full(len(labels), np.nan), np.full(len(labels), np.nan))
        # ArviZ compares at least two chains, so a lone one is compared with itself, half against half.
        several = series if len(draws) > 1 else series[:, 0, : draws.shape[1] // 2 * 2].reshape(len(labels), 2, -1)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return cls(labels, array_stats.rhat(several, method="rank"), array_stats.ess(series, method="bulk"))

    @property
    def failing(self) -> Array:
        return ~((self.r_hat <= LARGEST_R_HAT) & (self.ess >= SMALLEST_ESS))

    @property
    def converged(self) -> bool:
        return not self.failing.any()

    @property
    def attrs(self) -> dict[str, float]:
        return {
            "converged": int(self.converged),
            "max_r_hat": self.r_hat.max(),
            "min_ess_bulk": self.ess.min(),
        }

    def summary(self) -> str:
        if np.isnan(self.r_hat).any():
            return "there are too few draws, or a chain has not moved, so R-hat and ESS are undefined"
        worst, slowest = self.r_hat.argmax(), self.ess.argmin()
        return (
            f"largest R-hat {self.r_hat[worst]:.3f} ({self.labels[worst]}), "
            f"smallest bulk ESS {self.ess[slowest]:.0f} ({self.labels[slowest]})"
        )

    def shortfall(self) -> str:
        return (
            f"{self.failing.sum()} of {len(self.labels)} parameters have R-hat over {LARGEST_R_HAT} or ESS under "
            f"{SMALLEST_ESS}; {self.summary()}"
        )

    @staticmethod
    def remedy(sampler: str) -> str:
        longer = "fit.draws" if sampler == "nuts" else "fit.adaptive_iterations"
        return (
            f"Raise {longer} and run `msce fit` again, which carries on from where it stopped. "
            "Or set fit.method: stagewise, which needs no chains."
        )


def piled_at_bounds(draws: Array, lower: Array, upper: Array) -> dict[str, Array]:
    """For "lower" and "upper", the parameters whose `draws` (draw, parameter) crowd that bound."""
    reach = draws.std(axis=0) / 4
    gaps = {"lower": draws - lower, "upper": upper - draws}
    return {side: np.flatnonzero((gap < reach).mean(axis=0) > PILED_SHARE) for side, gap in gaps.items()}
