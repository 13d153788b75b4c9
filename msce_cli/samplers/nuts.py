"""The No-U-Turn sampler with a dense mass matrix, bouncing off the walls of the box.

It follows Hoffman and Gelman (2014), with the multinomial choice and the turning rule of
Betancourt (2017). Momenta are held in whitened coordinates, where the mass matrix is the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.samplers.gaussian import Gaussian
from msce_cli.samplers.moves import drift
from msce_cli.samplers.target import ChainState, Target

MOST_DOUBLINGS = 10
DIVERGENT_ENERGY = 1000.0
# The mass matrix is refitted after these shares of the warm-up.
REFIT_SHARES = (0.2, 0.45, 0.75)


class PhasePoint(NamedTuple):
    position: Array
    momentum: Array
    force: Array  # the gradient, whitened
    log_density: float
    gradient: Array


class Tree(NamedTuple):
    """A stretch of trajectory, in the order in which it was made."""

    first: PhasePoint
    last: PhasePoint
    chosen: PhasePoint
    momentum_sum: Array
    log_weight: float


class Nuts:
    def __init__(self, target: Target, state: ChainState, warmup: int, acceptance: float) -> None:
        self.target, self.state = target, state
        self._warmup, self._wanted_acceptance = warmup, acceptance
        self._refits = sorted({int(share * warmup) for share in REFIT_SHARES if share * warmup >= 10})
        self._gaussian = Gaussian(state.tuning["centre"], state.tuning["precision"])
        self._log_density, self._gradient = target.with_gradient(state.position)
        self._energy = self._acceptance_sum = 0.0
        self._steps, self._diverging = 0, False

    @staticmethod
    def first_tuning(gaussian: Gaussian) -> dict[str, Array]:
        log_step = -math.log(len(gaussian.centre)) / 4
        return {
            "centre": gaussian.centre,
            "precision": gaussian.precision,
            "log_step": np.array(log_step),
            "mean_log_step": np.array(log_step),
        }

    def advance(self) -> None:
        state = self.state
        warming = state.iteration < self._warmup
        step = math.exp(state.tuning["log_step" if warming else "mean_log_step"])
        chosen, depth = self._transition(step)
        state.position, self._log_density, self._gradient = (
            chosen.position,
            chosen.log_density,
            chosen.gradient,
        )
        acceptance = self._acceptance_sum / self._steps
        state.record(
            position=state.position,
            log_density=self._log_density,
            diverging=self._diverging,
            n_steps=self._steps,
            tree_depth=depth,
            step_size=step,
            acceptance_rate=acceptance,
            energy=chosen.momentum @ chosen.momentum / 2 - chosen.log_density,
        )
        if warming:
            self._adapt(acceptance)

    def _adapt(self, acceptance: float) -> None:
        state, tuning = self.state, self.state.tuning
        since_refit = state.iteration - max((0, *(at for at in self._refits if at < state.iteration)))
        # Robbins–Monro steps, averaged. Dual averaging swings wider and then ends on too short a step.
        gain = 1.5 * (since_refit + 2) ** -0.75
        tuning["log_step"] = np.minimum(tuning["log_step"] + gain * (acceptance - self._wanted_acceptance), 1.0)
        weight = 2 / (since_refit + 1)
        tuning["mean_log_step"] = (1 - weight) * tuning["mean_log_step"] + weight * tuning["log_step"]
        if state.iteration in self._refits:
            positions = state.trace["position"][state.iteration // 4 :]
            self._gaussian = self._gaussian.refitted_to_draws(positions, self.target)
            tuning["centre"], tuning["precision"] = self._gaussian.centre, self._gaussian.precision

    def _transition(self, step: float) -> tuple[PhasePoint, int]:
        rng, position = self.state.rng, self.state.position
        momentum = rng.standard_normal(len(position))
        here = PhasePoint(position, momentum, self._gradient @ self._gaussian.factor, self._log_density, self._gradient)
        self._energy = float(momentum @ momentum) / 2 - here.log_density
        self._acceptance_sum, self._steps, self._diverging = 0.0, 0, False
        tree, depth = Tree(here, here, here, momentum, 0.0), 0
        while depth < MOST_DOUBLINGS:
            if rng.random() < 0.5:
                step, tree = -step, tree._replace(first=tree.last, last=tree.first)
            extension = self._build(tree.last, step, depth)
            depth += 1
            if extension is None:
                break
            # Favouring the new half moves further, and still leaves the target unchanged.
            takes_new = rng.random() < math.exp(min(extension.log_weight - tree.log_weight, 0))
            tree, turned = _join(tree, extension, takes_new)
            if turned:
                break
        return tree.chosen, depth

    def _build(self, start: PhasePoint, step: float, depth: int) -> Tree | None:
        """2^depth steps on from `start`, or None if they turn back or diverge."""
        if depth == 0:
            return self._leapfrog(start, step)
        early = self._build(start, step, depth - 1)
        late = early and self._build(early.last, step, depth - 1)
        if early is None or late is None:
            return None
        late_share = (1 + math.tanh((late.log_weight - early.log_weight) / 2)) / 2
        tree, turned = _join(early, late, self.state.rng.random() < late_share)
        return None if turned else tree

    def _leapfrog(self, start: PhasePoint, step: float) -> Tree | None:
        target, factor = self.target, self._gaussian.factor
        self._steps += 1
        momentum = start.momentum + step / 2 * start.force
        position, momentum, arrived = drift(start.position, momentum, factor, step, target.lower, target.upper)
        log_density, gradient = target.with_gradient(position)
        if arrived and log_density > -math.inf:
            force = gradient @ factor
            momentum += step / 2 * force
            log_weight = self._energy + log_density - momentum @ momentum / 2
            if log_weight > -DIVERGENT_ENERGY:
                self._acceptance_sum += math.exp(min(log_weight, 0))
                point = PhasePoint(position, momentum, force, log_density, gradient)
                return Tree(point, point, point, momentum, log_weight)
        self._diverging = True
        return None


def _join(early: Tree, late: Tree, takes_late: bool) -> tuple[Tree, bool]:
    """The two as one, and whether it has turned back."""
    total = early.momentum_sum + late.momentum_sum
    turned = _turned(total, early.first, late.last)
    if not turned and early.first is not early.last:
        # A turn at the seam escapes both halves' checks and the whole's.
        turned = _turned(early.momentum_sum + late.first.momentum, early.first, late.first) or _turned(
            late.momentum_sum + early.last.momentum, early.last, late.last
        )
    high, low = max(early.log_weight, late.log_weight), min(early.log_weight, late.log_weight)
    chosen = late.chosen if takes_late else early.chosen
    return Tree(early.first, late.last, chosen, total, high + math.log1p(math.exp(low - high))), turned


def _turned(momentum_sum: Array, one_end: PhasePoint, other_end: PhasePoint) -> bool:
    return bool(momentum_sum.dot(one_end.momentum) <= 0 or momentum_sum.dot(other_end.momentum) <= 0)
