"""Chances of exceeding limits, with intervals over the posterior."""

from dataclasses import dataclass

import numpy as np

from msce_cli.arrays import INTERVAL, Array
from msce_cli.model import plain, simulation
from msce_cli.model.design import Design

INTERVAL_DRAWS = 200
INTERVAL_SAMPLES = 5000
# Values of |d|^delta at which a residual's quantile function is tabulated.
POWERS = np.linspace(0, 2.7, 400) ** 4


def chances(exceeds: Array, known: Array, condition_location: int) -> dict[str, Array]:
    """From `exceeds` (sample, quantity, location). `known` (quantity, location) marks what has a limit and a model."""
    sites = np.asarray(exceeds.any(axis=1))
    limited = np.where(known.any(axis=1), 1, np.nan)

    def by_count(marked: Array) -> Array:
        return np.bincount(marked.sum(axis=1), minlength=sites.shape[1] + 1) / len(sites)

    return {
        "exceedance_probability": np.where(known, exceeds.mean(axis=0), np.nan),
        "count_probability": by_count(sites),
        "any_probability": np.array(sites.any(axis=1).mean()),
        "any_other_probability": np.array(np.delete(sites, condition_location, axis=1).any(axis=1).mean()),
        "quantity_count_probability": limited[:, None] * [by_count(each) for each in exceeds.swapaxes(0, 1)],
        "quantity_any_probability": limited * exceeds.any(axis=2).mean(axis=0),
    }


@dataclass(frozen=True)
class Replay:
    """The chances under one posterior draw.

    Every draw replays the same x, events and noise. The spread between draws is then the posterior's
    own, where a few fresh samples per draw would show mostly binomial noise.
    """

    design: Design
    x: Array
    noise: Array  # (variate, sample)
    limits: Array  # (sample, quantity, location), on the Laplace scale
    known: Array

    def __call__(self, theta: Array) -> dict[str, Array]:
        design = self.design
        scores, log_x = simulation.correlated_scores(design, theta, self.noise), np.log(self.x)
        exceeds = np.zeros(self.limits.shape, dtype=bool)
        exceeds[:, *design.condition] = self.x > self.limits[:, *design.condition]
        for variate, (alpha, beta, mu, sigma, delta) in enumerate(design.profiles(theta).T):
            at = (design.variates[0][variate], design.variates[1][variate])
            if self.known[at]:
                # A table, as inverting the gamma distribution for every draw would take minutes.
                size = np.interp(np.abs(scores[variate]), plain.gaussian_score(POWERS, delta), POWERS ** (1 / delta))
                residual = mu + plain.delta_laplace_scale(sigma, delta) * np.copysign(size, scores[variate])
                exceeds[:, *at] = alpha * self.x + np.exp(beta * log_x) * residual > self.limits[:, *at]
        return chances(exceeds, self.known, design.condition[1])


def with_intervals(estimates: dict[str, Array], by_draw: list[dict[str, Array]], samples: int) -> dict[str, Array]:
    """Each estimate with `_lower` and `_upper`: the posterior's spread, widened by the error of so few samples."""
    results = {}
    for name, estimate in estimates.items():
        replayed = np.array([each[name] for each in by_draw])
        # Wilson's interval, which is not empty where no sample exceeded.
        pull = 1.96**2 / samples
        centre = (estimate + pull / 2) / (1 + pull)
        reach = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4) / (1 + pull)
        results[name] = estimate
        for suffix, side, end in zip(
            ("_lower", "_upper"), (-1, 1), np.quantile(replayed, INTERVAL, axis=0), strict=True
        ):
            width = np.hypot(end - replayed.mean(axis=0), centre + side * reach - estimate)
            results[name + suffix] = np.clip(estimate + side * width, 0, 1)
    return results
