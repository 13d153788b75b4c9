"""What the fitted model says by distance, set against what was observed."""

from typing import Any

import numpy as np

from msce_cli.base.arrays import INTERVAL, Array, mean_and_interval
from msce_cli.dependence.fitted import Fitted, draw_fields, some_draws
from msce_cli.margins.distribution import laplace_quantile

QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
SIMULATED_EVENTS = 8000
CHI_LEVELS = (0.9, 0.95)
CHI_SAMPLES = 6000
MODEL_DRAWS = 200
SUMMARY_DRAWS = 4000
DECAYED_SHARE = 0.1


def conditional_moments(fit: Fitted, x: float) -> dict[str, Any]:
    sites = fit.at_sites(some_draws(fit, SUMMARY_DRAWS))
    moments = {"conditional_mean": sites.mean(x), "conditional_sd": sites.sd(x)}
    return {name: fit.variates.to_grid_first(mean_and_interval(each)) for name, each in moments.items()}


def _simulated(fit: Fitted, x: Array, rng: np.random.Generator) -> Array:
    return draw_fields(fit, some_draws(fit, MODEL_DRAWS), x, rng.standard_normal((fit.variates.count, len(x))))


def quantiles(fit: Fitted, rng: np.random.Generator) -> dict[str, Any]:
    """Of the observed exceedances, and of simulations at the same x values."""
    x = rng.permutation(np.tile(fit.data.x, -(-SIMULATED_EVENTS // len(fit.data.x))))
    samples = {"observed_quantile": fit.data.remote, "simulated_quantile": _simulated(fit, x, rng)}
    return {key: fit.variates.to_grid_first(np.quantile(each, QUANTILES, axis=1).T) for key, each in samples.items()}


def chi(fit: Fitted, threshold: float, rng: np.random.Generator) -> dict[str, Any]:
    """The chance that a variate exceeds a level, given that the condition does. NaN below the fitting threshold."""
    data, variates = fit.data, fit.variates
    observed, modelled = np.full((2, variates.count, len(CHI_LEVELS)), np.nan)
    events = np.zeros(len(CHI_LEVELS), dtype=int)
    for place, probability in enumerate(CHI_LEVELS):
        level = laplace_quantile(probability)
        if probability >= threshold:
            modelled[:, place] = (_simulated(fit, level + rng.exponential(size=CHI_SAMPLES), rng) > level).mean(axis=1)
            events[place] = (data.x > level).sum()
        if events[place]:
            observed[:, place] = (data.remote[:, data.x > level] > level).mean(axis=1)
    return {
        "empirical_chi": variates.to_grid_first(observed),
        "modelled_chi": variates.to_grid_first(modelled),
        "chi_events": events,
    }


def chi_sampling_error(modelled: Array, events: Array) -> Array:
    """How far an observed chi from so many events may lie from the modelled one, 95% of the time."""
    return 1.96 * np.sqrt(modelled * (1 - modelled) / np.maximum(events, 1))


def decay(fit: Fitted, x: float) -> dict[str, Any]:
    """Where the conditional mean first falls below a tenth of x. Infinity stands for beyond the span."""
    span, summaries, beyond = fit.variates.informed_span, [], []
    for quantity in range(fit.variates.quantity_count):
        km, means = fit.mean_by_distance(some_draws(fit, SUMMARY_DRAWS), quantity, x)
        margin = means - DECAYED_SHARE * x
        decays, first = (margin < 0).any(axis=1), (margin < 0).argmax(axis=1)
        before, after = (margin[np.arange(len(first)), index] for index in (np.maximum(first - 1, 0), first))
        overshoot = np.divide(after, after - before, out=np.zeros(len(first)), where=first > 0)
        distances = np.where(decays, km[first] - overshoot * km[1], np.inf)
        mean = np.minimum(distances, span).mean() if decays.mean() > 0.5 else np.inf
        summaries.append([mean, *np.quantile(distances, INTERVAL, method="inverted_cdf")])
        beyond.append(1 - decays.mean())
    return {"decay_distance_km": np.array(summaries), "decay_beyond_share": np.array(beyond)}
