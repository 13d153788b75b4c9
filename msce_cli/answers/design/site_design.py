"""All that `design` finds for one site. Its results are those of design.nc, without the dimension `location`."""

from dataclasses import dataclass, replace

import numpy as np

from msce_cli.answers.design import associated, contours, months, sectors
from msce_cli.answers.design.rate_curves import Grid
from msce_cli.answers.design.site_record import Peaks, Steps
from msce_cli.base.arrays import INTERVAL, Array, generator
from msce_cli.margins import exposure, posterior
from msce_cli.margins.margin import Margins
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.pareto import FEWEST_EXCEEDANCES

# With fewer storms, or fewer that have a direction, a series is not split into parts.
FEWEST_STORMS = 2 * FEWEST_EXCEEDANCES


@dataclass(frozen=True, eq=False)
class Question:
    periods: Array  # ascending
    sector_starts: Array
    pairs: list[tuple[int, int]]  # of quantities, for contours
    sampler: posterior.TailSampler
    dependence_threshold: float
    seed: int


@dataclass(frozen=True, eq=False)
class Site:
    location: int  # in the study
    steps: Steps
    values: Array  # (step, quantity)
    directions: Array  # the same
    leads: Array  # (quantity,): whether it has design levels here
    relative_error: Array  # (quantity,): of its calibration


def design_of(site: Site, model: MarginalModel, question: Question) -> dict[str, Array]:
    results = _unknown(len(site.leads), question)
    for quantity in np.flatnonzero(site.leads).tolist():
        for name, values in _of_quantity(site, quantity, model, question).items():
            results[name][quantity] = values
    for place, pair in enumerate(question.pairs):
        leading = [quantity for quantity in pair if site.leads[quantity]]
        has_level = np.isfinite(results["overall_level"][leading, :, 0]).all(axis=0)
        for name, values in _of_pair(site, pair, question, _design_points(results, pair), has_level).items():
            results[name][place] = values
    return results


def _unknown(quantities: int, question: Question) -> dict[str, Array]:
    periods, parts, pairs = len(question.periods), len(question.sector_starts), len(question.pairs)
    shapes = {
        "overall_level": (quantities, periods, 3),
        "sector_level": (quantities, parts, periods, 3),
        "sector_criterion": (quantities, parts, periods),
        "criterion_period": (quantities, periods),
        "sector_storms": (quantities, parts),
        "sector_cautious": (quantities, parts),
        "month_level": (quantities, 12, periods, 3),
        "month_storms": (quantities, 12),
        "month_cautious": (quantities, 12),
        "directed_share": (quantities,),
        "ratio_zero": (quantities,),
        "associated": (quantities, quantities, periods, len(associated.PROBABILITIES)),
        "associated_storms": (quantities, quantities),
        "contour": (pairs, periods, 3, contours.MOST_VERTICES, 2),
        "contour_years": (pairs,),
        "contour_storms_outside": (pairs, periods),
    }
    return {name: np.full(shape, np.nan) for name, shape in shapes.items()}


def overall_levels(margin: Margins, periods: Array, stated: dict[float, float]) -> Array:
    """(period, statistic). A level that marginal.nc has `stated` serves, so that it is the same to the digit."""
    estimate = margin.level(1 / periods)[0]
    estimate = np.array([stated.get(period, own) for period, own in zip(periods.tolist(), estimate, strict=True)])
    lower, upper = margin.level_quantiles(periods, np.array(INTERVAL))[0].T
    return np.column_stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])


def _of_quantity(site: Site, quantity: int, model: MarginalModel, question: Question) -> dict[str, Array]:
    at, periods = (quantity, site.location), question.periods
    margin, values = model.margins(model.alone(at)), site.values[:, quantity]
    overall = overall_levels(margin, periods, {period: each[at] for period, each in model.stated_levels.items()})
    results = {"overall_level": overall}
    if not np.isfinite(values).any():
        return results
    years = site.steps.observed_years(np.isfinite(values))
    peaks = site.steps.peaks(values, years)
    if len(peaks.step) < FEWEST_STORMS:
        return results

    rng = generator(question.seed, "design", *at)
    grid = Grid(margin, min(0.0, float(np.nanmin(values))), question.sampler.draws)
    unseen = exposure.times_seen(years) < exposure.LEAST_TIMES_SEEN
    by_month = months.by_month(grid, peaks, site.steps.month[peaks.step], unseen, question.sampler, rng)
    results["ratio_zero"] = np.array(grid.zero)
    results["month_level"] = by_month.statistics(periods, overall)
    results["month_storms"] = by_month.storms
    results["month_cautious"] = by_month.from_the_record(periods)
    results |= _by_sector(grid, peaks, values, site.directions[:, quantity], overall, question, rng)
    return results | _associated(site, quantity, peaks, overall, question, rng)


def _by_sector(
    grid: Grid,
    peaks: Peaks,
    values: Array,
    directions: Array,
    overall: Array,
    question: Question,
    rng: np.random.Generator,
) -> dict[str, Array]:
    if not np.isfinite(directions + values).any():
        return {}
    largest = sectors.largest_by_sector(values, directions, peaks, question.sector_starts)
    directed = np.isfinite(largest).sum(axis=1) > 0
    if directed.sum() < FEWEST_STORMS:
        return {"directed_share": directed.mean()}
    fitted = sectors.Sectors.fit(grid, peaks, largest, question.sampler, rng)
    criteria, longer = fitted.criteria(question.periods)
    levels = fitted.levels.statistics(question.periods, overall)
    return {
        "directed_share": directed.mean(),
        "sector_level": levels,
        "sector_criterion": np.maximum(criteria, levels[..., 0]),
        "criterion_period": longer,
        "sector_storms": np.bincount(largest[directed].argmax(axis=1), minlength=largest.shape[1]),
        "sector_cautious": fitted.levels.from_the_record(question.periods),
    }


def _associated(
    site: Site, quantity: int, peaks: Peaks, overall: Array, question: Question, rng: np.random.Generator
) -> dict[str, Array]:
    """With itself, a quantity is at its design level."""
    quantiles, storms = [], []
    for other, at_peaks in enumerate(site.values[peaks.step].T):
        pair = associated.Associated(peaks, at_peaks, question.dependence_threshold, question.sampler, question.seed)
        storms.append(pair.pairs)
        if other == quantity:
            quantiles.append(np.repeat(overall[:, :1], len(associated.PROBABILITIES), axis=1))
        else:
            quantiles.append(pair.quantiles(question.periods, rng))
    return {"associated": np.array(quantiles), "associated_storms": np.array(storms)}


def _design_points(results: dict[str, Array], pair: tuple[int, int]) -> Array:
    """(period, statistic, point, axis). The upper contour holds the estimate's points too."""
    levels, middle = results["overall_level"], list(associated.PROBABILITIES).index(0.5)
    points = np.full((*levels.shape[1:], 4, 2), np.nan)
    for axis, (own, other) in enumerate((pair, pair[::-1])):
        points[:, :, axis, axis] = levels[own]
        points[:, :, axis, 1 - axis] = results["associated"][own, other, :, middle, None]
    points[:, 2, 2:] = points[:, 0, :2]
    return points


def _of_pair(
    site: Site, pair: tuple[int, int], question: Question, design_points: Array, has_level: Array
) -> dict[str, Array]:
    points, rng = site.values[:, pair], generator(question.seed, "contour", site.location, *pair)
    sampler = replace(question.sampler, draws=min(question.sampler.draws, contours.MOST_DRAWS))
    if (planes := contours.half_planes(site.steps, points, question.periods, sampler, rng)) is None:
        return {}
    planes = planes.only(has_level)
    if not planes.has_contour.any():
        return {}
    if (errors := site.relative_error[list(pair)]).any():
        planes = planes.widened(errors)
    vertices = planes.vertices(design_points)
    outside = np.full(len(vertices), np.nan)
    for period in np.flatnonzero(planes.has_contour):
        outside[period] = contours.storms_outside(site.steps, points, vertices[period, 0])
    return {
        "contour": vertices,
        "contour_years": np.array(planes.years),
        "contour_storms_outside": outside,
    }
