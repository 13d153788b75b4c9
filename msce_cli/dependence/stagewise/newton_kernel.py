"""Compiled Newton steps on each variate's alpha and beta.

With Z = (X − alpha·x)/x^beta taken as normal, a variate's cost is n·log sd(Z) + beta·Σ log x.
"""

import math

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.base.fast_math import LN2, exp2
from msce_cli.base.jit import inline, kernel

# Rows of the result. The cost includes the penalty; its derivatives do not.
ALPHA, BETA, MU, SIGMA, COST, BY_ALPHA, BY_BETA, BY_ALPHA_ALPHA, BY_ALPHA_BETA, BY_BETA_BETA = range(10)
MOST_EVALUATIONS = 100
# A variate has converged when a step promises less than this fall in its cost.
TOLERANCE = 1e-6
# Keeps the cost finite for a series that repeats the condition.
LEAST_VARIANCE = 1e-10


@inline
def _box_step(
    ga: float, gb: float, haa: float, hab: float, hbb: float, low_a: float, high_a: float, low_b: float, high_b: float
) -> tuple[float, float, float]:
    """The step that minimises a convex quadratic within the box, and the fall that it promises."""
    determinant = haa * hbb - hab * hab
    free_a, free_b = (hab * gb - hbb * ga) / determinant, (hab * ga - haa * gb) / determinant
    best_a = best_b = best = 0.0
    # The minimum is inside, or else on one of the two edges that face the free one.
    for edge in range(2):
        if edge == 0:
            a = min(max(free_a, low_a), high_a)
            b = min(max(-(gb + hab * a) / hbb, low_b), high_b)
        else:
            b = min(max(free_b, low_b), high_b)
            a = min(max(-(ga + hab * b) / haa, low_a), high_a)
        fall = -(ga * a + gb * b + (haa * a * a + hbb * b * b) / 2 + hab * a * b)
        if fall > best:
            best_a, best_b, best = a, b, fall
    return best_a, best_b, best


@kernel("(f8[:, ::1], f8[::1], f8[::1], i8, f8[:, ::1], f8[:, ::1], f8, f8[:, ::1], b1)")
def minimise_each(
    remote: Array,
    x: Array,
    counts: Array,
    fewest: int,
    start: Array,
    centre: Array,
    stiffness: float,
    bounds: Array,
    moves: bool,
) -> Array:
    """(row, variate), from `start` (2, variate). Without `moves`, just the cost there.

    `remote` (variate, event) is NaN where missing. Each event has the weight `counts`, or 1 for a
    variate that would be left with under `fewest` events. The penalty is stiffness/2 × the squared
    distance from `centre`. `bounds` has a row for alpha and one for beta.
    """
    events = len(x)
    result = np.empty((BY_BETA_BETA + 1, len(remote)))
    log_x, y, weight, shrink = np.empty(events), np.empty(events), np.empty(events), np.empty(events)
    for i in range(events):
        log_x[i] = math.log(x[i])
    for variate in range(len(remote)):
        row, distinct = remote[variate], 0
        for i in range(events):
            distinct += (row[i] == row[i]) & (counts[i] > 0)
        n = total_log_x = 0.0
        for i in range(events):
            seen = row[i] == row[i]
            y[i] = row[i] if seen else 0.0
            weight[i] = (counts[i] if distinct >= fewest else 1.0) if seen else 0.0
            n += weight[i]
            total_log_x += weight[i] * log_x[i]

        alpha, beta, best = start[0, variate], start[1, variate], math.inf
        step_a = step_b = promise = 0.0
        for _ in range(MOST_EVALUATIONS):
            a, b = alpha + step_a, beta + step_b
            for i in range(events):
                shrink[i] = exp2(-b / LN2 * log_x[i])
            # Z falls by t per unit of alpha, and by u = Z·log x per unit of beta.
            sz = st = su = slt = slu = szz = szt = stt = szu = sut = suu = 0.0
            for i in range(events):
                t = x[i] * shrink[i]
                z = y[i] * shrink[i] - a * t
                u, w = z * log_x[i], weight[i] / n
                sz, st, su = sz + w * z, st + w * t, su + w * u
                slt, slu = slt + w * t * log_x[i], slu + w * u * log_x[i]
                szz, szt, stt = szz + w * z * z, szt + w * z * t, stt + w * t * t
                szu, sut, suu = szu + w * z * u, sut + w * u * t, suu + w * u * u
            variance = max(szz - sz * sz, 0.0) + LEAST_VARIANCE
            away_a, away_b = a - centre[0, variate], b - centre[1, variate]
            cost = n / 2 * math.log(variance) + b * total_log_x + stiffness / 2 * (away_a * away_a + away_b * away_b)
            if not cost < best:
                step_a, step_b, promise = step_a / 4, step_b / 4, promise / 4
            else:
                alpha, beta, best = a, b, cost
                pull_a, pull_b = (szt - sz * st) / variance, (szu - sz * su) / variance
                ga, gb = -n * pull_a, total_log_x - n * pull_b
                # The floors keep the step downhill where the cost is not convex.
                spread = max(stt - st * st, 1e-6) / variance
                haa = n * max(spread - 2 * pull_a * pull_a, spread / 20)
                hbb = n * max((2 * suu - su * su - sz * slu) / variance - 2 * pull_b * pull_b, 0.01)
                hab = n * ((2 * sut - su * st - sz * slt) / variance - 2 * pull_a * pull_b)
                hab = math.copysign(min(abs(hab), 0.98 * math.sqrt(haa * hbb)), hab)
                found = (a, b, sz, math.sqrt(variance), cost, ga, gb, haa, hab, hbb)
                for place in range(len(found)):
                    result[place, variate] = found[place]
                step_a, step_b, promise = _box_step(
                    ga + stiffness * away_a,
                    gb + stiffness * away_b,
                    haa + stiffness,
                    hab,
                    hbb + stiffness,
                    bounds[0, 0] - a,
                    bounds[0, 1] - a,
                    bounds[1, 0] - b,
                    bounds[1, 1] - b,
                )
            if not moves or promise < TOLERANCE:
                break
    return result
