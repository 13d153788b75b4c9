"""Whether the residuals are what the model says: their distribution, their independence of x and of each other."""

from typing import Any

import numpy as np

from msce_cli.base import clusters
from msce_cli.base.arrays import Array, row_quantiles
from msce_cli.checks.by_distance import SUMMARY_DRAWS
from msce_cli.dependence.fitted import Fitted
from msce_cli.dependence.joint import copula
from msce_cli.dependence.joint.joint_fit import JointFit
from msce_cli.margins.sample import Groups

# Finer bins spoil the test.
SINGLE_BINS, PAIR_BINS = 10, 4
PSEUDO_COUNT = 0.5
NULL_RESAMPLES = 200
SIMULATIONS = 10
# Of more pairs than this, a random choice stands for all.
MOST_PAIRS = 1000


def distribution(fit: JointFit, rng: np.random.Generator) -> dict[str, Any]:
    """The Kullback–Leibler test of observed against simulated residuals, singly and in pairs."""
    design, data, theta = fit.design, fit.data, fit.thetas.mean(axis=0)
    observed = data.residuals(*design.profiles(theta)[:2])
    count = observed.shape[1]
    pairs = np.transpose(np.triu_indices(len(observed), 1))
    pairs = pairs[np.sort(rng.permutation(len(pairs))[:MOST_PAIRS])]
    resamples = rng.integers(count, size=(NULL_RESAMPLES, 2, count))
    null = [divergences(observed[:, first], observed[:, second], pairs) for first, second in resamples]
    simulated = [copula.residuals(design, theta, rng.standard_normal(observed.shape)) for _ in range(SIMULATIONS)]
    found = [divergences(observed, each, pairs) for each in simulated]
    rejected = (np.array(found) > np.quantile(null, 0.95, axis=0)).mean(axis=0)
    singly, in_pairs = rejected[: len(observed)], rejected[len(observed) :]
    return {
        "kl_rejected": design.variates.to_grid(singly),
        "kl_rejected_share": singly.mean(),
        "kl_pair_rejected_share": in_pairs.mean() if len(pairs) else np.nan,
        "simulated_residual": design.variates.to_grid(simulated[0].T),
    }


def trends(fit: Fitted) -> dict[str, Any]:
    """The observed residuals at the mean of the draws, and their rank correlations with x."""
    sites, to_grid = fit.at_sites(fit.some_draws(SUMMARY_DRAWS)), fit.variates.to_grid
    observed, informed = fit.data.residuals(sites.alpha.mean(axis=0), sites.beta.mean(axis=0)), fit.study.informed
    own, found = observed[informed], np.full((2, len(observed)), np.nan)
    for row, values in zip(found, (own, np.abs(own - row_quantiles(own, np.array([0.5])))), strict=True):
        row[informed] = _rank_correlation(values, fit.data.x)
    return {
        "conditioning_value": fit.data.x,
        "observed_residual": to_grid(observed.T),
        "seen_exceedances": to_grid(fit.data.seen),
        "residual_trend": to_grid(found[0]),
        "residual_spread_trend": to_grid(found[1]),
    }


def resampled(fit: Fitted, rng: np.random.Generator) -> dict[str, Any]:
    """In place of `distribution`, for a fit that has no model of its residuals to test."""
    draws = fit.some_draws(SIMULATIONS)
    simulated = fit.residuals(draws, fit.at_sites(draws), fit.data.x, rng)
    return {
        "kl_rejected": fit.variates.to_grid(np.full(fit.variates.count, np.nan)),
        "kl_rejected_share": np.nan,
        "kl_pair_rejected_share": np.nan,
        "simulated_residual": fit.variates.to_grid(simulated.T),
    }


def divergences(first: Array, second: Array, pairs: Array) -> Array:
    """Between two samples (variate, event): for each variate, then for each of `pairs` (pair, 2)."""
    pooled = np.concatenate([first, second], axis=1)
    ordered = np.sort(pooled, axis=1)

    def binned(count: int) -> Array:
        edges = ordered[:, np.arange(1, count) * ordered.shape[1] // count]
        return (pooled >= edges.T[:, :, None]).sum(axis=0, dtype=np.int16)

    coarse = binned(PAIR_BINS)
    cells = PAIR_BINS * coarse[pairs[:, 0]] + coarse[pairs[:, 1]]
    split = first.shape[1]
    return np.append(_divergence(binned(SINGLE_BINS), SINGLE_BINS, split), _divergence(cells, PAIR_BINS**2, split))


def _divergence(cells: Array, count: int, split: int) -> Array:
    """Of each row's histogram before `split` from that after it."""
    offsets = count * np.arange(len(cells))[:, None]
    shares = []
    for part in (cells[:, :split], cells[:, split:]):
        histogram = (
            np.bincount((part + offsets).ravel(), minlength=count * len(cells)).reshape(-1, count) + PSEUDO_COUNT
        )
        shares.append(histogram / histogram.sum(axis=1, keepdims=True))
    return (shares[0] * np.log(shares[0] / shares[1])).sum(axis=1)


def _rank_correlation(rows: Array, x: Array) -> Array:
    """Of each row with x, over the events in which the row has a value."""
    missing = np.isnan(rows)
    middle = ((~missing).sum(axis=1, keepdims=True) + 1) / 2
    first = np.where(missing, 0, _mid_ranks(rows) - middle)
    second = np.where(missing, 0, _mid_ranks(np.where(missing, np.nan, x) if missing.any() else x[None]) - middle)
    with np.errstate(invalid="ignore"):
        return (first * second).sum(axis=1) / np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))


def _mid_ranks(rows: Array) -> Array:
    """As `scipy.stats.rankdata`, whose import takes longer than all these checks. What is missing comes last."""
    order = np.argsort(rows, axis=1)
    in_order = Groups(np.take_along_axis(rows, order, axis=1), order, np.zeros((len(rows), 1), dtype=int))
    first, following = in_order.runs()
    return in_order.by_event((first + following + 1) / 2)


def trend_limit(exceedances: Any) -> Any:
    """What a rank correlation stays within, 95% of the time, if there is no trend."""
    return 1.96 / np.sqrt(np.maximum(exceedances - 1, 1))


def clustering(seconds: Array, events: Array, rng: np.random.Generator) -> dict[str, Any]:
    """How many of the exceedances, which are `events` among the times `seconds`, closely follow another."""

    def share(chosen: Array) -> float:
        return clusters.following_share(seconds[chosen])

    order, gaps = np.argsort(seconds[events]), np.full(len(events), np.nan)
    gaps[order[1:]] = np.diff(seconds[events][order]) / 86400
    by_chance = np.mean([share(rng.choice(len(seconds), len(events), replace=False)) for _ in range(50)])
    return {
        "exceedances_per_storm": len(events) / (clusters.runs(seconds[events]).max() + 1),
        "exceedance_gap_days": gaps,
        "clustered_share": share(events),
        "clustered_share_by_chance": by_chance,
    }
