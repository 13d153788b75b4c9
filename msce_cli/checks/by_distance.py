"""What the fitted model says by distance, set against what was observed."""

from typing import Any

import numpy as np

from msce_cli.base.arrays import INTERVAL, Array, mean_and_interval, row_quantiles, samples_within
from msce_cli.dependence.fitted import Fitted
from msce_cli.margins.laplace import laplace_quantile

QUANTILES = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
SIMULATED_EVENTS = 8000
CHI_LEVELS = (0.9, 0.95)
CHI_SAMPLES = 6000
SUMMARY_DRAWS = 4000
DECAYED_SHARE = 0.1


def conditional_moments(fit: Fitted, x: float) -> dict[str, Any]:
    sites = fit.at_sites(fit.some_draws(SUMMARY_DRAWS))
    moments = {"conditional_mean": sites.mean(x), "conditional_sd": sites.sd(x)}
    return {name: fit.variates.to_grid_first(mean_and_interval(each)) for name, each in moments.items()}


def quantiles(fit: Fitted, rng: np.random.Generator) -> dict[str, Any]:
    """Of the observed exceedances, and of simulations at the same x values."""
    data = fit.data
    x = rng.permutation(np.tile(data.x, -(-samples_within(SIMULATED_EVENTS, fit.variates.count) // len(data.x))))
    observed = np.full((len(QUANTILES), fit.variates.count), np.nan)
    observed[:, data.seen > 0] = row_quantiles(data.remote[data.seen > 0], QUANTILES).T
    simulated = row_quantiles(fit.fields(x, rng), QUANTILES).T
    found = {"observed_quantile": observed, "simulated_quantile": simulated}
    return {key: fit.variates.to_grid_first(each.T) for key, each in found.items()}


def chi(fit: Fitted, rng: np.random.Generator) -> dict[str, Any]:
    """The chance that a variate exceeds a level, given that the condition does. NaN below the fitting threshold."""
    observed, modelled, seen = np.full((3, fit.variates.count, len(CHI_LEVELS)), np.nan)
    events = np.zeros(len(CHI_LEVELS), dtype=int)
    for place, probability in enumerate(CHI_LEVELS):
        if probability >= fit.study.settings.threshold:
            level = laplace_quantile(probability)
            fields = fit.fields(level + rng.exponential(size=samples_within(CHI_SAMPLES, fit.variates.count)), rng)
            modelled[:, place] = (fields > level).mean(axis=1)
            above = fit.data.only(fit.data.x > level)
            events[place], seen[:, place] = len(above.x), above.seen
            observed[:, place] = (above.remote > level).sum(axis=1) / np.where(above.seen > 0, above.seen, np.nan)
    found = {"empirical_chi": observed, "modelled_chi": modelled, "chi_seen": seen}
    return {name: fit.variates.to_grid_first(each) for name, each in found.items()} | {"chi_events": events}


def chi_sampling_error(modelled: Array, events: Array) -> Array:
    """How far an observed chi from so many events may lie from the modelled one, 95% of the time."""
    return 1.96 * np.sqrt(modelled * (1 - modelled) / np.maximum(events, 1))


def decay(fit: Fitted, x: float) -> dict[str, Any]:
    """Where the conditional mean first falls below a tenth of x. Infinity stands for beyond the span."""
    count, spans = fit.variates.quantity_count, []
    summaries, beyond = np.full((count, 3), np.nan), np.full(count, np.nan)
    for quantity in fit.variates.quantities:
        km, means = fit.mean_by_distance(fit.some_draws(SUMMARY_DRAWS), quantity, x)
        margin = means - DECAYED_SHARE * x
        decays, first = (margin < 0).any(axis=1), (margin < 0).argmax(axis=1)
        previous = np.maximum(first - 1, 0)
        before, after = (margin[np.arange(len(first)), index] for index in (previous, first))
        overshoot = np.divide(after, after - before, out=np.zeros(len(first)), where=first > 0)
        distances = np.where(decays, km[first] - overshoot * (km[first] - km[previous]), np.inf)
        mean = np.minimum(distances, km[-1]).mean() if decays.mean() > 0.5 else np.inf
        summaries[quantity] = [mean, *np.quantile(distances, INTERVAL, method="inverted_cdf")]
        beyond[quantity] = 1 - decays.mean()
        spans.append(km[-1])
    return {"decay_distance_km": summaries, "decay_beyond_share": beyond, "span_km": max(spans)}
