"""The minimum of a convex quadratic within a box."""

import numpy as np

from msce_cli.base.arrays import Array

# The guesses nearly always settle in two or three.
MOST_GUESSES = 8


def box_step(gradient: Array, hessian: Array, lowest: Array, highest: Array) -> Array:
    """The s from `lowest` to `highest` that minimises gradient·s + s·hessian·s / 2. The Hessian is positive definite.

    It guesses which bounds hold, solves for the rest, and guesses again: the primal–dual active set method. That is ten
    times as quick as SciPy's solver, which settles the rare case in which the guesses go round in a circle.
    """
    step, pull = np.zeros(len(gradient)), gradient
    at_lowest, at_highest = (lowest >= 0) & (pull > 0), (highest <= 0) & (pull < 0)
    for _ in range(MOST_GUESSES):
        free = ~(at_lowest | at_highest)
        step = lowest * at_lowest + highest * at_highest
        step[free] = np.linalg.solve(hessian[free][:, free], -(gradient + hessian @ step)[free])
        pull = gradient + hessian @ step
        to_lowest = np.where(free, step < lowest, at_lowest & (pull >= 0))
        to_highest = np.where(free, step > highest, at_highest & (pull <= 0))
        if (to_lowest == at_lowest).all() and (to_highest == at_highest).all():
            return step
        at_lowest, at_highest = to_lowest, to_highest

    from scipy.optimize import lsq_linear

    root = np.linalg.cholesky(hessian)
    return lsq_linear(root.T, -np.linalg.solve(root, gradient), (lowest, highest), method="bvls").x
