"""A prior on rho and kappa for studies whose few sites cannot tell them apart.

Under uniform priors such a posterior lies along a narrow, curved ridge that runs out to nearly singular correlations,
and the chains do not mix.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint.design import Design

# The prior mean of kappa: a little smoother than the exponential correlation, which has 1.
USUAL_KAPPA = 1.2
# The sd that all pairs of quantities share, and that of each pair's departure. Small departures keep C valid.
LOG_RHO_SDS = (1.0, 0.04)
KAPPA_SDS = (0.25, 0.015)


class NormalPrior(NamedTuple):
    """On the sampler's coordinates at `places`."""

    places: Array
    centre: Array
    precision: Array


def correlation_prior(design: Design) -> NormalPrior:
    """A normal prior on each pair's log rho and kappa. The mean of log rho is log(median distance between sites).

    The two are independent. Over the pairs, each has the covariance shared_sd²·11ᵀ + departure_sd²·I.
    """
    pair_count = len(design.pairs)
    distances = design.distance_km[design.distance_km > 0]
    usual_log_rho = np.log(np.median(distances)) if len(distances) else 0
    centre = np.repeat([usual_log_rho, USUAL_KAPPA], pair_count)
    covariances = [
        shared_sd**2 + departure_sd**2 * np.eye(pair_count) for shared_sd, departure_sd in (LOG_RHO_SDS, KAPPA_SDS)
    ]
    rho_and_kappa = np.arange(design.slices["rho"].start, design.slices["kappa"].stop)
    return NormalPrior(rho_and_kappa, centre, np.linalg.inv(block_diag(*covariances)))
