"""A catalogue's storms, reweighted so that the given series follow a forecast, and what follows for the others.

A forecast of 12 ± 1 m is a belief about the truth, and no measurement: as a likelihood, the climate would pull it down.
So of all weights under which each given series is N(value, sd²), these are the nearest to the catalogue's own in
relative entropy. Raking (iterative proportional fitting) finds them.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from msce_cli.answers.chances import with_intervals
from msce_cli.base.arrays import INTERVAL, MANY_VALUES, Array

PROBABILITIES = np.array([0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975])
# Of the bins, in sds. Finer or farther ones would often be empty.
EDGES = np.linspace(-3, 3, 13)
# The share of a series' chance that may lie in the wrong bins: about that of the two outermost at each end.
MOST_MISPLACED = 0.03
MOST_SWEEPS = 200
# Effective storms. The Monte Carlo error of a median is 1.25/√n sds: a quarter of one, and under a tenth.
FEWEST_STORMS, ENOUGH_STORMS = 25, 200
# The sds that are tried, as shares of the storms' rms distance from the value. A wider one would say next to nothing.
SD_SHARES = 2.0 ** np.arange(-8, -0.9, 0.25)
# More storms than this would sharpen no answer, and more values than that would not fit a laptop.
MOST_STORMS, MOST_VALUES = 30_000, 5 * MANY_VALUES


class Weighted(NamedTuple):
    """The storms that carry weight under a forecast."""

    rows: Array  # (storm,): their places in the catalogue, ascending
    weight: Array  # (storm,), with a sum of 1
    sd: Array  # (given,): as used

    @property
    def effective(self) -> float:
        """Kish's effective sample size, 1 / Σ weight²."""
        return float(1 / (self.weight @ self.weight))


def reweighted(given: Array, weight: Array, value: Array, sd: Array) -> Weighted | None:
    """With the stated `sd` if the catalogue can bear it, and otherwise with the sharpest ones widened.

    `given` (sample, given) holds the storms' values of the given series, and `weight` (sample,) their rates. `value`
    and `sd` are (given,). An sd of NaN is made as small as leaves enough storms. None if no widening helps.
    """
    distance = np.sqrt(np.average((given - value) ** 2, axis=0, weights=weight))
    floors = SD_SHARES[:, None] * distance
    as_stated = _sharpest(given, weight, value, np.where(np.isnan(sd), floors, sd))
    if as_stated is not None or np.isnan(sd).all():
        return as_stated
    return _sharpest(given, weight, value, np.fmax(sd, floors))


def _sharpest(given: Array, weight: Array, value: Array, sds: Array) -> Weighted | None:
    """The first of the ascending `sds` (trial, given) to leave enough storms, or else half as many as the best."""
    usable = []
    for sd in np.unique(sds, axis=0):
        if (found := raked(given, weight, value, sd)) is None:
            continue
        if found.effective >= ENOUGH_STORMS:
            return found
        usable.append(found)
    most = max((each.effective for each in usable), default=0)
    return next((each for each in usable if each.effective >= most / 2), None)


def raked(given: Array, weight: Array, value: Array, sd: Array) -> Weighted | None:
    """Weights under which each given series is normal, cut off where the catalogue's storms end.

    None if there are none, or if they leave too few effective storms. The arguments are those of `reweighted`.
    """
    scores = np.ascontiguousarray(((given - value) / sd).T)
    rows = np.flatnonzero((np.abs(scores) < EDGES[-1]).all(axis=0) & (weight > 0))
    if len(rows) < FEWEST_STORMS:
        return None
    targets = [_Target(own[rows], own.min(), own.max()) for own in scores]
    shares = weight[rows] / weight[rows].sum(dtype=float)
    misplaced = np.inf
    for _ in range(MOST_SWEEPS):
        for target in targets:
            shares = target.imposed(shares)
        before, misplaced = misplaced, max(target.misplaced(shares) for target in targets)
        if abs(before - misplaced) < MOST_MISPLACED / MOST_SWEEPS or 1 / (shares @ shares) < FEWEST_STORMS / 2:
            break
    found = Weighted(rows, shares, sd)
    return found if misplaced <= MOST_MISPLACED and found.effective >= FEWEST_STORMS else None


class _Target:
    """The standard normal between `lowest` and `highest`, as bins, for storms with these `scores` (storm,)."""

    def __init__(self, scores: Array, lowest: float, highest: float) -> None:
        edges = np.clip(EDGES, lowest, highest)
        chance = np.diff(special.ndtr(edges))
        means = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / np.maximum(chance, 1e-12)
        self._chance = chance / chance.sum()
        self._bin = np.digitize(scores, EDGES[1:-1])
        self._offset = scores - means[self._bin]

    def imposed(self, shares: Array) -> Array:
        """Within a bin the climate favours the milder storms. One Newton step on a tilt exp(t·offset) undoes that."""
        tilt = -(shares @ self._offset) / max(shares @ self._offset**2, 1e-12)
        shares = shares * np.exp(np.clip(tilt, -1, 1) * self._offset)
        shares *= (self._chance / np.maximum(self._held(shares), 1e-300))[self._bin]
        return shares / shares.sum()

    def misplaced(self, shares: Array) -> float:
        """The total variation distance."""
        return float(np.abs(self._held(shares) - self._chance).sum() / 2)

    def _held(self, shares: Array) -> Array:
        return np.bincount(self._bin, shares, len(self._chance))


def thinned(storms: Weighted, series: int, rng: np.random.Generator) -> Weighted:
    """Few enough to be held with all their `series`, by systematic sampling.

    A storm stays with the chance min(1, weight / least), and then weighs max(weight, least), so every mean is unbiased.
    """
    most = min(MOST_STORMS, max(MOST_VALUES // series, ENOUGH_STORMS))
    if len(storms.rows) <= most:
        return storms
    descending = np.sort(storms.weight)[::-1]
    from_here = descending[::-1].cumsum()[::-1]
    least = (from_here[:most] / (most - np.arange(most))).min()
    steps = np.floor(rng.random() + np.minimum(storms.weight / least, 1).cumsum())
    stays = np.diff(steps, prepend=0) > 0
    weight = np.maximum(storms.weight[stays], least)
    return Weighted(storms.rows[stays], weight / weight.sum(), storms.sd)


def summaries(values: Array, weight: Array) -> dict[str, Array]:
    """Each series' mean, sd and quantiles at PROBABILITIES, from `values` (storm, quantity, location)."""
    columns = values.reshape(len(values), -1)
    found = np.concatenate([_summary(columns[:, part].T, weight) for part in _parts(*columns.shape)])
    found = found.reshape(*values.shape[1:], -1)
    return {"value_mean": found[..., 0], "value_sd": found[..., 1], "value_quantile": found[..., 2:]}


def _summary(values: Array, weight: Array) -> Array:
    """(series, 2 + probability), from `values` (series, storm)."""
    values = np.ascontiguousarray(values, dtype=float)
    mean = values @ weight
    sd = np.sqrt((values - mean[:, None]) ** 2 @ weight)
    order = values.argsort(axis=1)
    below = weight[order].cumsum(axis=1)
    ranks = np.column_stack([(below < probability).sum(axis=1) for probability in PROBABILITIES])
    quantiles = np.take_along_axis(values, np.take_along_axis(order, ranks, axis=1), axis=1)
    return np.column_stack([mean, sd, quantiles])


def _parts(storms: int, columns: int) -> Iterable[slice]:
    """Of the columns, each small enough to be copied a few times in double precision."""
    size = max(1, MANY_VALUES // 4 // storms)
    return (slice(start, start + size) for start in range(0, columns, size))


class Outcomes(NamedTuple):
    """Which limits the storms of a forecast exceed."""

    exceeds: Array  # (storm, quantity, location)
    weight: Array  # (storm,), with a sum of 1
    draw: Array  # (storm,): the number of its draw, ascending
    given: Array  # (storm, given): its values of the given series


def exceedance_chances(estimate: Outcomes, drawn: Outcomes | None, known: Array, elsewhere: Array) -> dict[str, Array]:
    """The chances of `simulate`, with intervals for the error of the fit and for that of so few effective storms.

    `drawn` are the storms through their own draws' margins; without them an interval is from 0 to 1. `known` (quantity,
    location) marks what has a limit and a margin, and `elsewhere` (location,) the sites at which nothing is given.
    """
    chances = {name: _chance(event, estimate.weight) for name, event in _events(estimate.exceeds, elsewhere)}
    ends: list[dict[str, Array]] = []
    if drawn is not None:
        spread = {name: _ends_over_draws(event, drawn) for name, event in _events(drawn.exceeds, elsewhere)}
        # The percentiles of two draws are those two.
        ends = [{name: both[end] for name, both in spread.items()} for end in (0, 1)]
    limited = known.any(axis=1)
    chances["exceedance_probability"][~known] = np.nan
    chances["quantity_count_probability"][~limited] = np.nan
    chances["quantity_any_probability"][~limited] = np.nan
    return with_intervals(chances, ends, round(1 / (estimate.weight @ estimate.weight)))


def _events(exceeds: Array, elsewhere: Array) -> Iterable[tuple[str, Array]]:
    """By the name of its chance, whether each event happens in each storm: (storm, ...)."""
    sites = np.asarray(exceeds.any(axis=1))
    counts = np.arange(sites.shape[1] + 1)
    yield "exceedance_probability", exceeds
    yield "count_probability", sites.sum(axis=1)[:, None] == counts
    yield "any_probability", np.asarray(sites.any(axis=1))
    yield "any_other_probability", np.asarray(sites[:, elsewhere].any(axis=1))
    yield "quantity_count_probability", exceeds.sum(axis=2)[..., None] == counts
    yield "quantity_any_probability", np.asarray(exceeds.any(axis=2))


def _chance(event: Array, weight: Array) -> Array:
    return np.asarray(np.einsum("s,s...->...", weight, event).clip(0, 1))


def _ends_over_draws(event: Array, storms: Outcomes) -> Array:
    """(2, ...): the INTERVAL of a beta distribution with the mean and the variance of the draws' chances of `event`."""
    happens = event.reshape(len(event), -1)
    chance = _chance(happens, storms.weight)
    ends = np.tile(chance, (2, 1))
    uncertain = np.flatnonzero(happens.any(axis=0) & ~happens.all(axis=0))
    for part in _parts(len(happens), len(uncertain)):
        own = uncertain[part]
        mean = chance[own].clip(1e-9, 1 - 1e-9)
        correlation = (variance_between_draws(happens[:, own], storms) / (mean * (1 - mean))).clip(1e-6, 0.5)
        size = 1 / correlation - 1
        ends[:, own] = special.betaincinv(size * mean, size * (1 - mean), np.array(INTERVAL)[:, None])
    return ends.reshape(2, *event.shape[1:])


def variance_between_draws(happens: Array, storms: Outcomes) -> Array:
    """(event,): the variance of the chance from draw to draw, less Monte Carlo error. `happens` is (storm, event).

    One draw has too few storms to be reweighted alone. But the variance is the covariance of two storms of one draw:

        Σ w_i·w_j·r_i·r_j / Σ w_i·w_j,      over the pairs i ≠ j that share a draw.

    r is the residual of a regression on the given values, since a draw's own weights would have evened those out.
    """
    weight = storms.weight
    root = np.sqrt(weight)[:, None]
    design = root * np.column_stack([np.ones(len(weight)), storms.given - weight @ storms.given])
    response = root * happens
    terms = root * (response - design @ (np.linalg.pinv(design) @ response))
    starts = np.flatnonzero(np.diff(storms.draw, prepend=-1))

    def over_pairs(each: Array) -> Array:
        return (np.add.reduceat(each, starts) ** 2).sum(axis=0) - (each**2).sum(axis=0)

    return over_pairs(terms) / max(float(over_pairs(weight)), 1e-12)
