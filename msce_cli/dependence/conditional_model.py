"""The conditional extremes model of Heffernan and Tawn (2004), on the Laplace scale:

    X = alpha·x + x^beta·Z,

where x is the condition's value, above its threshold, and the residual Z does not depend on x. The arguments broadcast.
"""

from typing import Any

import numpy as np

from msce_cli.base.arrays import Array


def conditional_value(alpha: Any, beta: Any, x: Any, residual: Any, persistent_above: Any = np.inf) -> Array:
    """X = alpha·t + t^beta·Z + (x − t), where t = min(x, `persistent_above`).

    By default t = x, which is the model itself. Above a finite level, X rises one for one with x, so that dependence
    fades no further.
    """
    t = np.minimum(x, persistent_above)
    value = np.exp(beta * np.log(t)) * residual
    value += alpha * t
    return value + (x - t) if np.isfinite(persistent_above) else value


def residual_of(alpha: Any, beta: Any, x: Any, value: Any) -> Array:
    """Z = (X − alpha·x) / x^beta, where X is `value`."""
    return (value - alpha * x) * np.exp(-beta * np.log(x))
