"""Whether the residuals are what the model says: their distribution, their independence of x and of each other."""

from typing import Any

import numpy as np
from scipy.stats import rankdata

from msce_cli.base.arrays import Array
from msce_cli.dependence.joint import copula, plain
from msce_cli.dependence.joint.joint_fit import JointFit

# Finer bins spoil the test.
SINGLE_BINS, PAIR_BINS = 10, 4
PSEUDO_COUNT = 0.5
NULL_RESAMPLES = 200
SIMULATIONS = 10
# Of more pairs than this, a random choice stands for all.
MOST_PAIRS = 1000
CLUSTER_DAYS = 2


def distribution(fit: JointFit, rng: np.random.Generator) -> dict[str, Any]:
    """The Kullback–Leibler test of observed against simulated residuals, singly and in pairs."""
    design, data, theta = fit.design, fit.data, fit.thetas.mean(axis=0)
    observed = plain.residuals(design.profiles(theta), data)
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
        "conditioning_value": data.x,
        "observed_residual": design.variates.to_grid(observed.T),
        "simulated_residual": design.variates.to_grid(simulated[0].T),
        "residual_trend": design.variates.to_grid(_rank_correlation(observed, data.x)),
        "residual_spread_trend": design.variates.to_grid(
            _rank_correlation(np.abs(observed - np.median(observed, axis=1, keepdims=True)), data.x)
        ),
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
    with np.errstate(invalid="ignore"):
        return np.corrcoef(rankdata(x), rankdata(rows, axis=1))[0, 1:]


def trend_limit(exceedances: int) -> float:
    """What a rank correlation stays within, 95% of the time, if there is no trend."""
    return float(1.96 / np.sqrt(exceedances - 1))


def clustering(seconds: Array, events: Array, rng: np.random.Generator) -> dict[str, Any]:
    """How many of the exceedances, which are `events` among the times `seconds`, closely follow another."""

    def share(chosen: Array) -> float:
        return float((np.diff(np.sort(seconds[chosen])) <= CLUSTER_DAYS * 86400).sum() / len(chosen))

    order, gaps = np.argsort(seconds[events]), np.full(len(events), np.nan)
    gaps[order[1:]] = np.diff(seconds[events][order]) / 86400
    by_chance = np.mean([share(rng.choice(len(seconds), len(events), replace=False)) for _ in range(50)])
    return {"exceedance_gap_days": gaps, "clustered_share": share(events), "clustered_share_by_chance": by_chance}
