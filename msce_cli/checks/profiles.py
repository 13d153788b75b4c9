"""What the fitted model says by distance, set against what was observed."""

from typing import Any

import numpy as np

from msce_cli.arrays import INTERVAL, Array, mean_and_interval
from msce_cli.margins.distribution import laplace_quantile
from msce_cli.model import simulation
from msce_cli.model.design import Design, Exceedances

QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
SIMULATED_EVENTS = 8000
CHI_LEVELS = (0.9, 0.95)
CHI_SAMPLES = 6000
MODEL_DRAWS = 200
SUMMARY_DRAWS = 4000
DECAYED_SHARE = 0.1
DECAY_STEPS_PER_NODE = 40


def conditional_moments(design: Design, draws: Array, x: float) -> dict[str, Any]:
    moments = simulation.mean_and_sd(design.profiles(simulation.spread_over(draws, SUMMARY_DRAWS)), x)
    mean, sd = (design.to_grid_first(mean_and_interval(each)) for each in moments)
    return {"conditional_mean": mean, "conditional_sd": sd}


def quantiles(design: Design, data: Exceedances, draws: Array, rng: np.random.Generator) -> dict[str, Any]:
    """Of the observed exceedances, and of simulations at the same x values."""
    x = rng.permutation(np.tile(data.x, -(-SIMULATED_EVENTS // len(data.x))))
    noise = rng.standard_normal((design.variate_count, len(x)))
    simulated = simulation.fields(design, simulation.spread_over(draws, MODEL_DRAWS), x, noise)
    samples = {"observed_quantile": data.remote, "simulated_quantile": simulated}
    return {key: design.to_grid_first(np.quantile(each, QUANTILES, axis=1).T) for key, each in samples.items()}


def chi(design: Design, data: Exceedances, draws: Array, threshold: float, rng: np.random.Generator) -> dict[str, Any]:
    """The chance that a variate exceeds a level, given that the condition does. NaN below the fitting threshold."""
    observed, modelled = np.full((2, design.variate_count, len(CHI_LEVELS)), np.nan)
    events = np.zeros(len(CHI_LEVELS), dtype=int)
    for place, probability in enumerate(CHI_LEVELS):
        level = laplace_quantile(probability)
        if probability >= threshold:
            x = level + rng.exponential(size=CHI_SAMPLES)
            noise = rng.standard_normal((design.variate_count, len(x)))
            modelled[:, place] = (
                simulation.fields(design, simulation.spread_over(draws, MODEL_DRAWS), x, noise) > level
            ).mean(axis=1)
            events[place] = (data.x > level).sum()
        if events[place]:
            observed[:, place] = (data.remote[:, data.x > level] > level).mean(axis=1)
    return {
        "empirical_chi": design.to_grid_first(observed),
        "modelled_chi": design.to_grid_first(modelled),
        "chi_events": events,
    }


def chi_sampling_error(modelled: Array, events: Array) -> Array:
    """How far an observed chi from so many events may lie from the modelled one, 95% of the time."""
    return 1.96 * np.sqrt(modelled * (1 - modelled) / np.maximum(events, 1))


def decay(design: Design, draws: Array, x: float) -> dict[str, Any]:
    """Where the conditional mean first falls below a tenth of x. Infinity stands for beyond the span."""
    span = informed_span(design)
    km = np.linspace(0, span, DECAY_STEPS_PER_NODE * len(design.node_km) + 1)
    named, weights = design.split(simulation.spread_over(draws, SUMMARY_DRAWS)), design.node_weights(km)
    summaries, beyond = [], []
    for quantity in range(design.quantity_count):
        alpha, beta, mu = (named[name][:, quantity] @ weights for name in ("alpha", "beta", "mu"))
        margin = alpha * x + x**beta * mu - DECAYED_SHARE * x
        decays, first = (margin < 0).any(axis=1), (margin < 0).argmax(axis=1)
        before, after = (margin[np.arange(len(first)), index] for index in (np.maximum(first - 1, 0), first))
        overshoot = np.divide(after, after - before, out=np.zeros(len(first)), where=first > 0)
        distances = np.where(decays, km[first] - overshoot * km[1], np.inf)
        mean = np.minimum(distances, span).mean() if decays.mean() > 0.5 else np.inf
        summaries.append([mean, *np.quantile(distances, INTERVAL, method="inverted_cdf")])
        beyond.append(1 - decays.mean())
    return {"decay_distance_km": np.array(summaries), "decay_beyond_share": np.array(beyond)}


def informed_span(design: Design) -> float:
    """Past the farthest location the profiles are only their priors."""
    return float(min(design.node_km[-1], design.condition_km.max()))
