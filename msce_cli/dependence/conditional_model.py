"""The conditional extremes model of Heffernan and Tawn (2004), on the Laplace scale:

    X = alpha·x + x^beta·Z,

where x is the condition's value, above its threshold, and the residual Z does not depend on x. The arguments broadcast.
"""

from typing import Any

import numpy as np

from msce_cli.base.arrays import Array


def conditional_value(alpha: Any, beta: Any, x: Any, residual: Any, fading_ends: Any = np.inf) -> Array:
    """X. Past `fading_ends`, dependence fades no further: X then rises one for one with x."""
    faded = np.minimum(x, fading_ends)
    value = np.exp(beta * np.log(faded)) * residual
    value += alpha * faded
    return value + (x - faded) if np.isfinite(fading_ends) else value


def residual_of(alpha: Any, beta: Any, x: Any, value: Any) -> Array:
    """Z: the inverse of `conditional_value`."""
    return (value - alpha * x) * np.exp(-beta * np.log(x))
