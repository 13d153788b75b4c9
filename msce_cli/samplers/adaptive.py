"""Metropolis-within-Gibbs sweeps, then adaptive Metropolis over blocks.

Most iterations propose autoregressive moves about the Gaussian stand-in, which go far because only
the stand-in's error can get them rejected. The rest are the random walk of Roberts and Rosenthal
(2009), which needs no good stand-in. Every move is an exact Metropolis–Hastings step, and the
adaptation dies away, so the target distribution is kept.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from msce_cli.base.arrays import Array
from msce_cli.samplers.gaussian import Gaussian
from msce_cli.samplers.moves import FREEDOM, autoregress
from msce_cli.samplers.target import ChainState, Target, Updater

# Iterations between the points at which steps are tuned and the state can be stored.
BATCH = 50
# Proposals are refitted after this many adaptive iterations, and then at each doubling.
FIRST_REFIT = 500
REFIT_DRAWS_PER_COORDINATE = 5
WALK_SHARE = 0.1
# Of the random walk's proposals, the share that is small and does not adapt.
FIXED_SHARE = 0.05
SINGLE_ACCEPTANCE = 0.44
WALK_ACCEPTANCE = 0.234
AUTOREGRESSIVE_ACCEPTANCE = 0.3
WALK, AUTOREGRESSIVE = range(2)

# Iterations take the rounds in turn. A round lists the coordinates of each of its moves.
Rounds = Sequence[Sequence[Array]]


class Adaptive:
    def __init__(self, target: Target, state: ChainState, gibbs_iterations: int, rounds: Rounds) -> None:
        self.target, self.state = target, state
        self._gibbs_iterations = gibbs_iterations
        self._blocks = [block for blocks in rounds for block in blocks]
        ends = np.cumsum([len(blocks) for blocks in rounds])
        self._rounds = [range(end - len(blocks), end) for blocks, end in zip(rounds, ends, strict=True)]
        size = len(state.position)
        self._evaluate = target.updater(np.arange(size))
        self._single_updaters = [target.updater(np.array([index])) for index in range(size)]
        self._block_updaters = [target.updater(block) for block in self._blocks]
        self._log_density = -math.inf
        self._memo: Any = None
        self._prepare_proposals()

    @staticmethod
    def first_tuning(gaussian: Gaussian, rounds: Rounds) -> dict[str, Array]:
        conditional_sd = gaussian.precision.diagonal() ** -0.5
        return {
            "centre": gaussian.centre,
            "precision": gaussian.precision,
            "covariance": gaussian.factor @ gaussian.factor.T,
            "fixed_sd": 0.1 * conditional_sd,
            "single_log_steps": np.log(2.38 * conditional_sd),
            "block_log_steps": np.repeat([[0.0], [-1.0]], sum(map(len, rounds)), axis=1),
        }

    def advance(self) -> None:
        # From scratch, so that a resumed chain has the very same rounding errors as an unbroken one.
        self._log_density, self._memo = self._evaluate(self.state.position, None)
        if self.state.iteration < self._gibbs_iterations:
            self._gibbs_sweep()
        else:
            self._adaptive_batch()

    def _try(self, updater: Updater, proposal: Array, log_ratio: float, log_uniform: float) -> bool:
        if log_ratio == -math.inf:
            return False
        log_density, memo = updater(proposal, self._memo)
        if not log_uniform < log_density - self._log_density + log_ratio:
            return False
        self.state.position, self._log_density, self._memo = proposal, log_density, memo
        return True

    def _gibbs_sweep(self) -> None:
        state, target = self.state, self.target
        log_steps = state.tuning["single_log_steps"]
        shifts = np.exp(log_steps) * state.rng.standard_normal(len(log_steps))
        log_uniforms = -state.rng.standard_exponential(len(log_steps))
        accepted = np.zeros(len(log_steps))
        for index, updater in enumerate(self._single_updaters):
            proposal = state.position.copy()
            proposal[index] += shifts[index]
            if target.lower[index] < proposal[index] < target.upper[index]:
                accepted[index] = self._try(updater, proposal, 0.0, log_uniforms[index])
        log_steps += (accepted - SINGLE_ACCEPTANCE) / math.sqrt(state.iteration + 4)
        state.record(position=state.position, log_density=self._log_density, acceptance_rate=accepted.mean())

    def _adaptive_batch(self) -> None:
        state, rng, tuning = self.state, self.state.rng, self.state.tuning
        lower, upper, centre = self.target.lower, self.target.upper, tuning["centre"]
        log_steps = tuning["block_log_steps"]
        steps = np.exp(log_steps).tolist()
        kinds = np.where(rng.random(BATCH) < WALK_SHARE, WALK, AUTOREGRESSIVE)
        noises = [rng.standard_normal((BATCH, len(block))) for block in self._blocks]
        log_uniforms = (-rng.standard_exponential((BATCH, len(self._blocks)))).tolist()
        freedoms = [FREEDOM + len(block) for block in self._blocks]
        chi_squares = rng.chisquare(freedoms, (BATCH, len(freedoms))).tolist()
        accepted = np.full((BATCH, len(self._blocks)), np.nan)
        for turn, kind in enumerate(kinds.tolist()):
            places, moves = self._rounds[state.iteration % len(self._rounds)], 0
            for place in places:
                block, step, noise = self._blocks[place], steps[kind][place], noises[place][turn]
                if kind == WALK:
                    proposal, log_ratio = self._walk(place, step, noise)
                else:
                    whiten, colour = self._conditionals[place]
                    proposal, log_ratio = autoregress(
                        state.position,
                        block,
                        centre,
                        whiten,
                        colour,
                        step,
                        noise,
                        chi_squares[turn][place],
                        lower,
                        upper,
                    )
                updater = self._block_updaters[place]
                accepted[turn, place] = moved = self._try(updater, proposal, log_ratio, log_uniforms[turn][place])
                moves += moved
            rate = moves / len(places)
            state.record(position=state.position, log_density=self._log_density, acceptance_rate=rate)

        done = state.iteration - self._gibbs_iterations
        for kind, wanted in ((WALK, WALK_ACCEPTANCE), (AUTOREGRESSIVE, AUTOREGRESSIVE_ACCEPTANCE)):
            log_steps[kind] += np.nansum(accepted[kinds == kind] - wanted, axis=0) / (BATCH * done) ** 0.5 * 2
        np.minimum(log_steps, [[1.0], [0.0]], out=log_steps)
        if done % FIRST_REFIT == 0 and (done // FIRST_REFIT).bit_count() == 1:
            self._refit()

    def _walk(self, place: int, step: float, noise: Array) -> tuple[Array, float]:
        block = self._blocks[place]
        if self.state.rng.random() < FIXED_SHARE:
            shift = self.state.tuning["fixed_sd"][block] * noise
        else:
            shift = 2.38 * step * (self._walk_factors[place] @ noise)
        proposal = self.state.position.copy()
        proposal[block] += shift / math.sqrt(len(block))
        inside = (proposal > self.target.lower).all() and (proposal < self.target.upper).all()
        return proposal, 0.0 if inside else -math.inf

    def _refit(self) -> None:
        state, tuning = self.state, self.state.tuning
        size = len(state.position)
        recent = state.trace["position"][state.iteration // 4 :]
        positions = recent[:: max(1, len(recent) // (REFIT_DRAWS_PER_COORDINATE * size + 100))]
        gaussian = Gaussian(tuning["centre"], tuning["precision"]).refitted_to_draws(positions, self.target)
        tuning["centre"], tuning["precision"] = gaussian.centre, gaussian.precision
        # A covariance needs many more draws than it has rows; until then the stand-in's fills in.
        own_share = len(recent) / (len(recent) + 50 * size)
        own, stand_in = np.atleast_2d(np.cov(recent.T)), gaussian.factor @ gaussian.factor.T
        tuning["covariance"] = own_share * own + (1 - own_share) * stand_in
        self._prepare_proposals()

    def _prepare_proposals(self) -> None:
        precision = self.state.tuning["precision"]
        own_precision = np.linalg.inv(self.state.tuning["covariance"])
        self._conditionals, self._walk_factors = [], []
        for block in self._blocks:
            within = np.ix_(block, block)
            colour = _inverse_root(precision[within])
            self._conditionals.append((colour.T @ precision[block], colour))
            self._walk_factors.append(_inverse_root(own_precision[within]))


def _inverse_root(precision: Array) -> Array:
    return np.ascontiguousarray(np.linalg.inv(np.linalg.cholesky(precision)).T)
