"""The joint model's chains: how they start and move, and what is kept of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msce_cli.base.arrays import Array, generator
from msce_cli.config.schema import Fit
from msce_cli.dependence.joint import start
from msce_cli.dependence.joint.design import PARAMETERS
from msce_cli.dependence.joint.posterior import Posterior
from msce_cli.samplers import diagnostics, gaussian
from msce_cli.samplers.adaptive import Adaptive, Rounds
from msce_cli.samplers.nuts import Nuts
from msce_cli.samplers.target import ChainState, Sampler


class Draws(NamedTuple):
    """Each array is (chain, draw, ...)."""

    positions: Array
    parameters: Array
    statistics: dict[str, Array]


@dataclass(frozen=True)
class Mcmc:
    posterior: Posterior
    settings: Fit

    def sampler(self, state: ChainState) -> Sampler:
        if self.settings.sampler == "nuts":
            return Nuts(self.posterior, state, self.settings.warmup, self.settings.target_acceptance)
        return Adaptive(self.posterior, state, self.settings.gibbs_iterations, self._rounds())

    def first_states(self, seed: int, chains: list[int]) -> dict[int, ChainState]:
        """Every job finds the same optimum, so a chain starts alike whether it runs alone or with the others."""
        if not chains:
            return {}
        posterior = self.posterior
        rng = generator(seed, "start")
        mode = start.find_mode(posterior, rng)
        approximation = gaussian.around_mode(posterior, mode, start.rough_sd(posterior), rng)
        states = {}
        for chain in chains:
            rng = generator(seed, "chain", chain)
            if self.settings.sampler == "nuts":
                tuning = Nuts.first_tuning(approximation)
            else:
                tuning = Adaptive.first_tuning(approximation, self._rounds())
            position = gaussian.dispersed_start(posterior, mode, approximation, rng)
            states[chain] = ChainState(rng, position, tuning)
        return states

    def kept(self, traces: list[dict[str, Array]]) -> Draws:
        """The iterations that are kept of each chain's trace. The statistic `lp` is the log-likelihood."""
        statistics = {name: np.array([trace[name][self.settings.kept] for trace in traces]) for name in traces[0]}
        positions = statistics.pop("position")
        statistics["lp"] = statistics.pop("log_density") - self.posterior.log_prior(positions)
        return Draws(positions, self.posterior.parameters(positions), statistics)

    def piled_at_bounds(self, draws: Draws) -> dict[tuple[str, str], list[int]]:
        """By side and parameter name, the places whose draws crowd a prior's bound.

        In the sampler's coordinates, where the long tail of a rho does not make its bulk look close to zero.
        """
        posterior = self.posterior
        design = posterior.design
        without_effect = design.silent_block()
        positions = draws.positions.reshape(-1, design.size)
        piled = {}
        for side, places in diagnostics.piled_at_bounds(positions, posterior.lower, posterior.upper).items():
            for name in PARAMETERS:
                block = design.slices[name]
                of_name = [at for at in places if block.start <= at < block.stop and at not in without_effect]
                if of_name:
                    piled[side, name] = of_name
        return piled

    def _rounds(self) -> Rounds:
        """The blocks of parameters that the adaptive sampler moves in an iteration. Iterations alternate the rounds."""
        design = self.posterior.design
        everything = np.arange(design.size)
        if self.settings.blocks == "joint":
            return [[everything]]
        correlation = design.correlation_block()
        nodes = design.node_blocks()
        # Every second node: together they touch each variate once. The joint move carries what they share.
        rounds = [[*nodes[first::2], correlation, everything] for first in (0, 1)]
        if self.settings.correlation_prior == "uniform":
            return rounds
        # In a small study, parameters that affect no variate range over their whole priors. They would spoil the
        # others' moves, and get a block of their own.
        without_effect = design.silent_block()
        rounds = [[*(np.setdiff1d(block, without_effect) for block in blocks), without_effect] for blocks in rounds]
        # Between quantities the correlation is the slowest part, and it is the cheapest to move.
        extra = [correlation] * 2 if design.cross_pairs else []
        return [[block for block in blocks if len(block)] + extra for blocks in rounds]
