"""Yearly rates of storms that exceed limits at several sites, and the weighted catalogue that gives them.

The rate of any f that is zero unless a limit is exceeded is Σ_j r_j · E[f·w_j | series j exceeds], where r_j is that
series' own rate and the shares w_j sum to 1 over the series that exceed.
"""

from typing import NamedTuple

import numpy as np

from msce_cli.answers.fields import in_physical_units, joined
from msce_cli.answers.lenders import Drawn
from msce_cli.answers.risk_condition import Conditioner, Part, Task, at_least, shares
from msce_cli.answers.site_limits import LimitDraws
from msce_cli.answers.site_rates import SiteRates
from msce_cli.base import workers
from msce_cli.base.arrays import Array, generator, interval, marked
from msce_cli.config.schema import Fit
from msce_cli.dependence.gaps import CompletedEvents
from msce_cli.dependence.study import LaplaceRecord
from msce_cli.margins.laplace import laplace_from_log_survival, laplace_log_survival
from msce_cli.margins.marginal_model import At, MarginalModel

# The work of all fits together, in values of their exceedances. A large study is held to it with fewer fits.
WORK = 200_000_000
# What a fit costs beside its exceedances: for each series, and whatever its size.
WORK_PER_SERIES, WORK_PER_FIT = 200, 30_000
FEWEST_CONDITIONS, MOST_CONDITIONS = 32, 200
FEWEST_DRAWS, FEWEST_PER_DRAW = 40, 3


class Plan(NamedTuple):
    conditions: list[At]
    stands_for: Array  # (condition,): the multiple of its own rate that each carries
    draws: int
    per_draw: int  # how many of the conditions are refitted in each


class Risk(NamedTuple):
    rate: Array  # (count, statistic)
    persistent: Array  # (count,)
    value: Array  # (sample, quantity, location)
    weight: Array  # (sample,), in storms a year


def plan_for(record: LaplaceRecord, settings: Fit, rates: SiteRates, seed: int) -> Plan:
    """Of very many limited series, the conditions are a systematic sample in proportion to their rates."""
    limited = marked(np.isfinite(rates.limit))
    one_fit = record.values[0].size * (len(record.values) * (1 - settings.threshold) + WORK_PER_SERIES) + WORK_PER_FIT
    most, stands_for = int(np.clip(WORK / 4 / one_fit, FEWEST_CONDITIONS, MOST_CONDITIONS)), np.ones(len(limited))
    if len(limited) > most:
        own = np.array([rates.rate[at][0] or rates.by_draw[at].mean() / 1000 for at in limited]) + 1e-300
        edges = np.floor(most * np.append(0, own.cumsum()) / own.sum() + generator(seed, "conditions").random())
        stands_for = np.diff(edges) * own.sum() / most / own
        limited, stands_for = [limited[place] for place in np.flatnonzero(stands_for)], stands_for[stands_for > 0]
    draws = min(settings.resamples, max(FEWEST_DRAWS, int(WORK / one_fit / len(limited))))
    return Plan(limited, stands_for, draws, min(len(limited), max(FEWEST_PER_DRAW, int(WORK / one_fit / draws))))


def estimate(
    record: LaplaceRecord, model: MarginalModel, settings: Fit, rates: SiteRates, plan: Plan, samples: int, seed: int
) -> Risk:
    own = np.array([rates.rate[at][0] for at in plan.conditions]) * plan.stands_for
    refitted = _refitted(plan, generator(seed, "refits"))
    tasks = [
        Task(at, samples if rate > 0 else 0, np.flatnonzero(draws).tolist())
        for at, rate, draws in zip(plan.conditions, own, refitted.T, strict=True)
    ]
    if (~record.absent).sum() > 1:
        draws, size = LimitDraws(model, rates.limit, plan.draws), len(tasks) * samples * record.values[0].size
        conditioner = Conditioner(record, CompletedEvents(record.values), model, settings, rates, draws, size, seed)
        parts = workers.map_with_progress("risk", conditioner, tasks)
    else:
        parts = [_alone(record, model, rates, tasks[0], generator(seed, "risk"))]
    value, weight, central = _catalogue(parts, tasks, model, rates, generator(seed, "catalogue"))
    by_draw = np.array([rates.by_draw[at] for at in plan.conditions]).T * plan.stands_for
    by_draw = by_draw[np.arange(plan.draws) % len(by_draw)]
    # The conditions that a draw refits show how far all of them move.
    moves = np.zeros((plan.draws, central.shape[1]))
    for place, (task, part) in enumerate(zip(tasks, parts, strict=True)):
        moves[task.draws] += by_draw[task.draws, place, None] * (part.by_draw - central[place])
    moves *= (by_draw.sum(axis=1) / np.maximum((by_draw * refitted).sum(axis=1), 1e-300))[:, None]
    rate, (lower, upper) = own @ central, interval(np.maximum(by_draw @ central + moves, 0))
    # Where no simulated storm was so widespread, three might have been.
    unseen = 3 * own.sum() / max(len(weight), 1) / np.arange(1, len(rate) + 1)
    lower, upper = np.minimum.accumulate(np.minimum(lower, rate)), np.maximum(upper, rate + unseen)
    summary = np.column_stack([rate, lower, np.maximum.accumulate(upper[::-1])[::-1]])
    weight *= np.repeat(own, [task.samples for task in tasks])
    return Risk(summary, own @ np.array([part.persistent for part in parts]), value, weight)


def observed_rates(values: Array, limits: Array, years: float) -> Array:
    """(count,), of the record's own storms. A missing value counts as safe, so with gaps it is a lower bound."""
    return at_least(values > limits, np.ones(len(values)), int(np.isfinite(limits).any(axis=0).sum())) / years


def _refitted(plan: Plan, rng: np.random.Generator) -> Array:
    """(draw, condition). The conditions take turns, in a random order."""
    turns = np.resize(rng.permutation(len(plan.conditions)), (plan.draws, plan.per_draw))
    return (turns[:, :, None] == np.arange(len(plan.conditions))).any(axis=1)


def _catalogue(
    parts: list[Part], tasks: list[Task], model: MarginalModel, rates: SiteRates, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The values; each storm's weight as a share of its condition's rate; and those by (condition, count)."""
    central = np.zeros((len(parts), len(parts[0].persistent)))
    if not any(part.drawn for part in parts):
        return np.empty((0, *rates.limit.shape)), np.empty(0), central
    drawn = joined([part.drawn for part in parts if part.drawn])
    value = in_physical_units(drawn, model, rng)
    weight, first = np.empty(len(value)), 0
    for place, (at, samples, _) in enumerate(tasks):
        if samples:
            own, first = slice(first, first + samples), first + samples
            # Rounding must not bring the condition back under its limit.
            least = np.nextafter(value.dtype.type(rates.limit[at]), value.dtype.type(np.inf))
            value[own, *at] = np.maximum(value[own, *at], least)
            exceeds = value[own] > rates.limit
            weight[own] = shares(drawn.laplace[own], exceeds, at) / samples
            central[place] = at_least(exceeds, weight[own], central.shape[1])
    return value, weight, central


def _alone(record: LaplaceRecord, model: MarginalModel, rates: SiteRates, task: Task, rng: np.random.Generator) -> Part:
    """A record of one series has no dependence to fit."""
    if not task.samples:
        return Part(None, np.zeros(1), np.ones((len(task.draws), 1)))
    events = np.flatnonzero(np.isfinite(record.values[:, *task.at]))
    log_chances = laplace_log_survival(rates.laplace[task.at][model.events.bins[events, *task.at]])
    chosen = rng.choice(len(events), task.samples, p=np.exp(log_chances) / np.exp(log_chances).sum())
    laplace = np.full((task.samples, *rates.limit.shape), np.nan)
    laplace[:, *task.at] = laplace_from_log_survival(log_chances[chosen] - rng.exponential(size=task.samples))
    drawn = Drawn(laplace, events[chosen], np.zeros(task.samples, dtype=bool))
    return Part(drawn, np.ones(1), np.ones((len(task.draws), 1)))
