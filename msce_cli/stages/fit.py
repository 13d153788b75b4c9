"""laplace.nc to posterior.nc: the dependence model's posterior, through resumable chains."""

from functools import partial
from typing import Any

import numpy as np

from msce_cli import artefacts, console, jit, limits, variables
from msce_cli.arrays import Array, generator
from msce_cli.artefacts import LAPLACE
from msce_cli.batch import workers
from msce_cli.config.schema import Fit
from msce_cli.errors import MsceError, listing
from msce_cli.model import start
from msce_cli.model.design import PARAMETERS, Design
from msce_cli.model.posterior import Posterior
from msce_cli.samplers import checkpoints, diagnostics, gaussian
from msce_cli.samplers.adaptive import Adaptive, Rounds
from msce_cli.samplers.chains import Runner, checkpoint_path
from msce_cli.samplers.nuts import MOST_DOUBLINGS, Nuts
from msce_cli.samplers.target import ChainState, Sampler
from msce_cli.stages.plan import Work
from msce_cli.stages.study import Study, set_up
from msce_cli.text import counted

# Any Laplace sample has a median near 0 and quartiles near ±0.69; physical values do not.
PLAUSIBLE_MEDIAN = 3.0


def run(work: Work, chain: int | None = None) -> None:
    settings = work.config.settings.fit
    study = set_up(work, settings)
    _check_size(study, chain)
    _warn_of_set_up(work, study)
    jit.compile_kernels()
    posterior = Posterior(study.design, study.data, settings.priors.ranges)
    folder, identity = work.folder / "checkpoints", _identity(work, study)
    chains = range(settings.chains) if chain is None else [chain]
    states = {
        each: state
        for each in chains
        if (state := checkpoints.load(checkpoint_path(folder, each), identity | {"chain": each}))
    }
    if states:
        places = listing(
            f"chain {each} at {min(state.iteration, settings.iterations)}" for each, state in states.items()
        )
        console.note(f"fit: resuming {places} of {settings.iterations} iterations")
    states |= _first_states(
        posterior, settings, work.config.settings.seed, [each for each in chains if each not in states]
    )
    console.note(
        f"fit: {counted(len(chains), 'chain')} of {settings.iterations} iterations ({settings.sampler}) "
        f"on {counted(min(workers.available(), len(chains)), 'worker')}"
    )
    sampler = partial(_sampler, posterior, settings)
    traces = Runner(sampler, states, settings.iterations, folder, identity, settings.checkpoint_seconds).run()
    if chain is not None:
        console.result(
            f"fit: chain {chain} is complete in {checkpoint_path(folder, chain)}; a plain `msce fit` gathers the chains"
        )
        return
    kept = {name: np.array([traces[each][name][settings.kept] for each in chains]) for name in traces[0]}
    _write(work, study, posterior, kept)


def _check_size(study: Study, chain: int | None) -> None:
    settings, size = study.settings, study.design.size
    if chain is not None and not 0 <= chain < settings.chains:
        raise MsceError(f"--chain {chain}: fit.chains is {settings.chains}. Choose from 0 to {settings.chains - 1}.")
    if size > limits.PARAMETERS:
        raise MsceError(
            f"fit.nodes: the model has {size} parameters, over the limit of {limits.PARAMETERS}. Use fewer nodes."
        )
    if settings.chains * settings.iterations * size > limits.STORED_NUMBERS:
        raise MsceError(
            f"fit: {settings.chains} chains × {settings.iterations} iterations × {size} parameters pass the limit "
            f"of {limits.STORED_NUMBERS} stored numbers. Use fewer chains, draws or iterations."
        )


def _warn_of_set_up(work: Work, study: Study) -> None:
    design = study.design
    if uninformed := design.uninformed_nodes():
        places = listing(f"node {node} ({design.node_km[node]:.0f} km)" for node in uninformed)
        work.warn(
            f"no location informs {places}, so the parameters there are just their priors. Lower "
            f"fit.nodes or fit.span_km."
        )
    if np.abs(np.median(study.laplace, axis=0)).max() > PLAUSIBLE_MEDIAN:
        work.warn(
            f"{work.folder / LAPLACE.file_name} does not look Laplace distributed: a series' median is far from 0."
        )
    if twins := _identical_series(study):
        work.warn(
            f"{twins} hold the same values, as when two locations share one cell. The model cannot describe "
            "that, and it distorts rho and kappa. Use locations that are farther apart."
        )


def _identical_series(study: Study) -> str:
    seen: dict[bytes, str] = {}
    for quantity, location in np.ndindex(study.laplace.shape[1:]):
        label = f"{study.names[quantity]} at location {location}"
        if (first := seen.setdefault(study.laplace[:, quantity, location].tobytes(), label)) != label:
            return f"{first} and {label}"
    return ""


def _identity(work: Work, study: Study) -> dict[str, Any]:
    """All that decides a chain's course. Its length and what is kept of it do not."""
    settings = study.settings
    own = ("warmup", "target_acceptance") if settings.sampler == "nuts" else ("gibbs_iterations", "blocks")
    return {
        "data": work.provenance.inputs[LAPLACE.file_name],
        "seed": work.config.settings.seed,
        "condition": study.design.condition,
        "priors": settings.priors.ranges,
    } | {key: getattr(settings, key) for key in ("sampler", "threshold", "nodes", "span_km", "colocated", *own)}


def _rounds(design: Design, settings: Fit) -> Rounds:
    everything, correlation, nodes = np.arange(design.size), design.correlation_block(), design.node_blocks()
    if settings.blocks == "joint":
        return [[everything]]
    # Every second node: together they touch each variate once. The joint move carries what they share.
    return [[*nodes[first::2], correlation, everything] for first in (0, 1)]


def _sampler(posterior: Posterior, settings: Fit, state: ChainState) -> Sampler:
    if settings.sampler == "nuts":
        return Nuts(posterior, state, settings.warmup, settings.target_acceptance)
    return Adaptive(posterior, state, settings.gibbs_iterations, _rounds(posterior.design, settings))


def _first_states(posterior: Posterior, settings: Fit, seed: int, chains: list[int]) -> dict[int, ChainState]:
    """Every job finds the same optimum, so a chain starts alike whether it runs alone or with the others."""
    if not chains:
        return {}
    rng = generator(seed, "start")
    mode = start.find_mode(posterior, rng)
    stand_in = gaussian.around_mode(posterior, mode, start.rough_sd(posterior), rng)
    states = {}
    for chain in chains:
        rng = generator(seed, "chain", chain)
        if settings.sampler == "nuts":
            tuning = Nuts.first_tuning(stand_in)
        else:
            tuning = Adaptive.first_tuning(stand_in, _rounds(posterior.design, settings))
        states[chain] = ChainState(rng, gaussian.dispersed_start(posterior, mode, stand_in, rng), tuning)
    return states


def _write(work: Work, study: Study, posterior: Posterior, kept: dict[str, Array]) -> None:
    design, settings = study.design, study.settings
    positions = kept.pop("position")
    draws = posterior.parameters(positions)
    kept["lp"] = kept.pop("log_density") - posterior.log_jacobian(positions)
    convergence = diagnostics.Convergence.of(draws, design.labels(study.names))
    if not convergence.converged:
        work.warn(f"the chains have not converged: {convergence.shortfall()}. {convergence.remedy(settings.sampler)}")
    _warn_of_bounds(work, study, posterior, positions.reshape(-1, design.size))
    details = _describe_trajectories(work, kept) if settings.sampler == "nuts" else []

    steps = {"chain": np.arange(draws.shape[0]), "draw": np.arange(draws.shape[1])}
    coords: dict[str, Any] = steps | {
        "quantity": study.names,
        "node": np.arange(len(design.node_km)),
        "node_km": design.node_km,
    }
    coords |= {name: labels for name, labels in design.pair_labels(study.names).items() if labels}
    named = {name: values for name, values in design.split(draws).items() if values.size}
    dataset = artefacts.build(variables.POSTERIOR, named, coords)
    divergences = int(np.sum(kept.get("diverging", 0)))
    dataset.attrs = {"exceedances": len(study.data.x), "divergences": divergences, **convergence.attrs}
    work.write(dataset, sample_stats=artefacts.build(variables.SAMPLE_STATS, kept, steps))
    if "lambda" in named:
        means = zip(coords["cross_pair"], named["lambda"].mean(axis=(0, 1)), strict=True)
        details.append("lambda: " + listing(f"{pair} {mean:.2f}" for pair, mean in means))
    work.report(
        f"{design.size} parameters from {len(study.data.x)} exceedances of {study.condition_label} × "
        f"{counted(design.variate_count, 'variate')}; {draws.shape[0]} × {draws.shape[1]} draws",
        f"{'converged' if convergence.converged else 'NOT converged'}: {convergence.summary()}",
        *details,
    )


def _warn_of_bounds(work: Work, study: Study, posterior: Posterior, positions: Array) -> None:
    """In the sampler's coordinates, where the long tail of a rho does not make its bulk look close to zero."""
    design, labels = study.design, study.design.labels(study.names)
    silent = [place for node in design.uninformed_nodes() for place in design.node_blocks()[node]]
    lines = []
    for side, places in diagnostics.piled_at_bounds(positions, posterior.lower, posterior.upper).items():
        for name in PARAMETERS:
            own = [
                labels[place]
                for place in places
                if place in range(design.size)[design.slices[name]] and place not in silent
            ]
            if own:
                lines.append(
                    f"\n  {side} bound {study.settings.priors.ranges[name][side == 'upper']:.5g}: {listing(own, 6)}"
                )
    if lines:
        work.warn(
            f"draws pile up at a prior's bound, which therefore shapes the result; fit.priors can "
            f"widen it:{''.join(lines)}"
        )


def _describe_trajectories(work: Work, kept: dict[str, Array]) -> list[str]:
    divergences, longest = int(kept["diverging"].sum()), int((kept["tree_depth"] == MOST_DOUBLINGS).sum())
    if divergences:
        work.warn(
            f"{divergences} of {kept['diverging'].size} trajectories diverged, so part of the posterior may be missed. "
            "Raise fit.target_acceptance to 0.95, or compare with fit.sampler: adaptive."
        )
    if longest:
        work.warn(f"{longest} trajectories were cut off at {2**MOST_DOUBLINGS} steps. Raise fit.warmup.")
    return [f"{counted(divergences, 'divergence')}, {kept['n_steps'].mean():.1f} steps per draw"]
