"""A prior on rho and kappa for studies whose few sites cannot tell them apart.

Under uniform priors such a posterior is a thin, bent sheet that reaches to nearly singular
correlations, and no chain crosses it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint.design import Design

USUAL_KAPPA = 1.2
# Of log rho and of kappa: the sd of what all pairs of quantities share, and of each pair's departure from it.
LOG_RHO_SDS, KAPPA_SDS = (1.0, 0.04), (0.25, 0.015)


class NormalPrior(NamedTuple):
    """On the sampler's coordinates at `places`."""

    places: Array
    centre: Array
    precision: Array


def correlation_prior(design: Design) -> NormalPrior:
    """rho lies about the usual distance between the sites."""
    pairs, apart = len(design.pairs), design.distance_km[design.distance_km > 0]
    centre = np.repeat([np.log(np.median(apart)) if len(apart) else 0, USUAL_KAPPA], pairs)
    covariances = [shared**2 + own**2 * np.eye(pairs) for shared, own in (LOG_RHO_SDS, KAPPA_SDS)]
    return NormalPrior(design.correlation_block()[: 2 * pairs], centre, np.linalg.inv(block_diag(*covariances)))
