"""All that `design` finds for one site. Its results are those of design.nc, without the dimension `location`."""

from dataclasses import dataclass, replace

import numpy as np

from msce_cli.answers.design import contours, months, sectors
from msce_cli.answers.design.associated import ASSOCIATED_PROBABILITIES, Associated
from msce_cli.answers.design.rate_curves import LevelGrid, with_interval
from msce_cli.answers.design.site_record import Steps, StormPeaks
from msce_cli.base.arrays import INTERVAL, STATISTICS, Array, generator
from msce_cli.margins import exposure, posterior
from msce_cli.margins.margin import Margins
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.pareto import FEWEST_EXCEEDANCES

# With fewer storms, or fewer that have a direction, even their upper half is too few for a tail to split into bins.
FEWEST_BINNED_STORMS = 2 * FEWEST_EXCEEDANCES
# A contour fits a tail to each of its many projections, so those get fewer draws, to save time.
PROJECTION_DRAWS = 200
# Along the dimension `statistic`.
CENTRAL_INDEX = STATISTICS.index("mean")
UPPER_INDEX = STATISTICS.index("upper")


@dataclass(frozen=True, eq=False)
class DesignRequest:
    periods: Array  # in years, ascending
    sector_starts: Array  # in degrees
    pairs: list[tuple[int, int]]  # of quantities, for contours
    sampler: posterior.TailSampler
    dependence_threshold: float  # as a probability, for associated values
    seed: int


@dataclass(frozen=True, eq=False)
class SiteSeries:
    location: int  # in the study
    steps: Steps
    values: Array  # (step, quantity)
    directions: Array  # (step, quantity)
    leads: Array  # (quantity,): whether it has design levels here
    relative_error: Array  # (quantity,): the standard error of its calibration's log ratio, or 0


def design_of(site: SiteSeries, model: MarginalModel, request: DesignRequest) -> dict[str, Array]:
    """What the record is too short for is NaN."""
    results = _all_nan(len(site.leads), request)
    for quantity in np.flatnonzero(site.leads).tolist():
        for name, values in _of_quantity(site, quantity, model, request).items():
            results[name][quantity] = values
    for index, pair in enumerate(request.pairs):
        for name, values in _of_pair(site, pair, results["overall_level"], results["associated"], request).items():
            results[name][index] = values
    return results


def _all_nan(quantities: int, request: DesignRequest) -> dict[str, Array]:
    periods = len(request.periods)
    sector_count = len(request.sector_starts)
    pairs = len(request.pairs)
    statistics = len(STATISTICS)
    shapes = {
        "overall_level": (quantities, periods, statistics),
        "sector_level": (quantities, sector_count, periods, statistics),
        "sector_criterion": (quantities, sector_count, periods),
        "criterion_period": (quantities, periods),
        "sector_storms": (quantities, sector_count),
        "sector_cautious": (quantities, sector_count),
        "month_level": (quantities, 12, periods, statistics),
        "month_storms": (quantities, 12),
        "month_cautious": (quantities, 12),
        "directed_share": (quantities,),
        "ratio_zero": (quantities,),
        "associated": (quantities, quantities, periods, len(ASSOCIATED_PROBABILITIES)),
        "associated_storms": (quantities, quantities),
        "contour": (pairs, periods, statistics, contours.MOST_VERTICES, 2),
        "contour_years": (pairs,),
        "contour_storms_outside": (pairs, periods),
    }
    return {name: np.full(shape, np.nan) for name, shape in shapes.items()}


def overall_levels(margin: Margins, periods: Array, stated: dict[float, float]) -> Array:
    """(period, statistic): the design levels for all directions and months, and their intervals.

    Where marginal.nc has `stated` a period's level, that serves, so that the two files agree to the digit.
    """
    estimate = margin.level(1 / periods)[0]
    for index, period in enumerate(periods.tolist()):
        estimate[index] = stated.get(period, estimate[index])
    lower, upper = margin.level_quantiles(periods, np.array(INTERVAL))[0].T
    return with_interval(estimate, lower, upper)


def _of_quantity(site: SiteSeries, quantity: int, model: MarginalModel, request: DesignRequest) -> dict[str, Array]:
    series = (quantity, site.location)
    margin = model.margins(model.alone(series))
    stated = {period: levels[series] for period, levels in model.stated_levels.items()}
    overall = overall_levels(margin, request.periods, stated)
    results = {"overall_level": overall}

    values = site.values[:, quantity]
    seen = np.isfinite(values)
    if not seen.any():
        return results
    years = site.steps.observed_years(seen)
    peaks = site.steps.peaks(values, years)
    if len(peaks.step) < FEWEST_BINNED_STORMS:
        return results

    rng = generator(request.seed, "design", *series)
    grid = LevelGrid(margin, zero=min(0.0, float(np.nanmin(values))), draws=request.sampler.draws)
    unseen = exposure.times_seen(years) < exposure.LEAST_TIMES_SEEN
    by_month = months.by_month(grid, peaks, site.steps.month[peaks.step], unseen, request.sampler, rng)
    results["ratio_zero"] = np.array(grid.zero)
    results["month_level"] = by_month.statistics(request.periods, overall)
    results["month_storms"] = by_month.storms
    results["month_cautious"] = by_month.is_cautious(request.periods)
    results |= _by_sector(grid, peaks, values, site.directions[:, quantity], overall, request, rng)
    results |= _associated(site, quantity, peaks, overall, request, rng)
    return results


def _by_sector(
    grid: LevelGrid,
    peaks: StormPeaks,
    values: Array,
    directions: Array,
    overall: Array,
    request: DesignRequest,
    rng: np.random.Generator,
) -> dict[str, Array]:
    if not np.isfinite(directions + values).any():
        return {}
    largest = sectors.largest_by_sector(values, directions, peaks, request.sector_starts)
    directed = np.isfinite(largest).sum(axis=1) > 0
    if directed.sum() < FEWEST_BINNED_STORMS:
        return {"directed_share": directed.mean()}
    fitted = sectors.SectorModel.fit(grid, peaks, largest, request.sampler, rng)
    criteria, criterion_periods = fitted.criteria(request.periods)
    levels = fitted.levels.statistics(request.periods, overall)
    peak_sector = largest[directed].argmax(axis=1)
    return {
        "directed_share": directed.mean(),
        "sector_level": levels,
        "sector_criterion": np.maximum(criteria, levels[..., CENTRAL_INDEX]),
        "criterion_period": criterion_periods,
        "sector_storms": np.bincount(peak_sector, minlength=fitted.sector_count),
        "sector_cautious": fitted.levels.is_cautious(request.periods),
    }


def _associated(
    site: SiteSeries, quantity: int, peaks: StormPeaks, overall: Array, request: DesignRequest, rng: np.random.Generator
) -> dict[str, Array]:
    """Of every quantity at the `peaks` of this one, whose own associated value is its design level."""
    quantiles = []
    pair_counts = []
    for other, at_peaks in enumerate(site.values[peaks.step].T):
        associated = Associated(peaks, at_peaks, request.dependence_threshold, request.sampler, request.seed)
        pair_counts.append(associated.pairs)
        if other == quantity:
            quantiles.append(np.repeat(overall[:, [CENTRAL_INDEX]], len(ASSOCIATED_PROBABILITIES), axis=1))
        else:
            quantiles.append(associated.quantiles(request.periods, rng))
    return {"associated": np.array(quantiles), "associated_storms": np.array(pair_counts)}


def _of_pair(
    site: SiteSeries, pair: tuple[int, int], overall: Array, associated: Array, request: DesignRequest
) -> dict[str, Array]:
    """`overall` and `associated` are the site's results for all quantities."""
    points = site.values[:, pair]
    rng = generator(request.seed, "contour", site.location, *pair)
    sampler = replace(request.sampler, draws=min(request.sampler.draws, PROJECTION_DRAWS))
    planes = contours.half_planes(site.steps, points, request.periods, sampler, rng)
    if planes is None:
        return {}

    # A period that is too short to have a design level has no contour either.
    leading = [quantity for quantity in pair if site.leads[quantity]]
    has_level = np.isfinite(overall[leading, :, CENTRAL_INDEX]).all(axis=0)
    planes = planes.only(np.asarray(has_level))
    if not planes.has_contour.any():
        return {}
    relative_error = site.relative_error[list(pair)]
    if relative_error.any():
        planes = planes.widened(relative_error)

    vertices = planes.vertices(design_points(overall, associated, pair))
    outside = np.full(len(request.periods), np.nan)
    for period in np.flatnonzero(planes.has_contour):
        outside[period] = contours.storms_outside(site.steps, points, vertices[period, CENTRAL_INDEX])
    return {"contour": vertices, "contour_years": np.array(planes.years), "contour_storms_outside": outside}


def design_points(overall: Array, associated: Array, pair: tuple[int, int]) -> Array:
    """(period, statistic, point, axis): each quantity's design level, with the other's median associated value.

    `overall` is (quantity, period, statistic), and `associated` (quantity, other quantity, period, probability).
    Two further points, which are otherwise NaN, make the upper contour hold those of the estimate.
    """
    first, second = pair
    medians = associated[..., ASSOCIATED_PROBABILITIES == 0.5]
    first_leading = np.stack(np.broadcast_arrays(overall[first], medians[first, second]), axis=-1)
    second_leading = np.stack(np.broadcast_arrays(medians[second, first], overall[second]), axis=-1)
    points = np.stack([first_leading, second_leading], axis=2)
    further = np.full(points.shape, np.nan)
    further[:, UPPER_INDEX] = points[:, CENTRAL_INDEX]
    return np.concatenate([points, further], axis=2)
