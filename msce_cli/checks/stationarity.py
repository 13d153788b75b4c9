"""Whether a record's storm peaks drift or jump.

Peaks become anomalies within their series and calendar month, which are summed by year. Each series, and each
quantity's region as a whole, is tested for a trend and for a step against the same years in shuffled order. The
shuffle is common to all series, so it keeps their dependence and the rough and calm years. What is found is then
dated and sized from the storms themselves.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import stdtr

from msce_cli.base.arrays import Array, generator
from msce_cli.base.time_spans import YEAR, calendar_month

FALSE_ALARMS = 0.05  # of stationary studies, over all their series and both kinds
FEWEST_TESTED_YEARS = 7  # with data, the first and last perhaps in part: fewer have too few orders for one to stand out
FALSE_DISCOVERIES = 0.02  # of the series that are said to share a change
LARGEST_ANOMALY = 3.0  # in standard deviations, so that one great storm does not decide
STEP_PENALTY = 6.0  # in noise variances, for choosing its date: steps and trends are then mistaken about as often
MOST_POOLED = 64  # more series add time, and next to nothing to a date or a size
BLOCK = 50_000  # values worked on at once, which stay in the processor's cache


class Change(NamedTuple):
    kind: Literal["trend", "step"]
    series: Array  # bool (quantity, location): the series that show it
    leading: tuple[int, int]  # (quantity, location) of the clearest of them
    seconds: int  # of a step: when; of a trend: the middle of the record
    size: float  # for the leading series, in its own units: after minus before for a step; per year for a trend
    relative: float  # over the mean peak (for a step, the one before it), of all that show it; NaN with no true zero


class Regressor(NamedTuple):
    kind: Literal["trend", "step"]
    seconds: int

    def at(self, seconds: Array) -> Array:
        """The regressor: years from the middle of a trend, or 1 after a step."""
        return (seconds - self.seconds) / YEAR if self.kind == "trend" else (seconds > self.seconds).astype(float)


class QuantityPeaks(NamedTuple):
    """One quantity, with its events in order of time."""

    peaks: Array  # (event, location)
    anomalies: Array  # (event, location), 0 in gaps
    observed: Array  # bool (event, location)
    seconds: Array  # (event,)
    years: Array  # (event,)

    def of(self, locations: Array) -> "QuantityPeaks":
        """Of at most MOST_POOLED of the locations, evenly spread among them, and only the events that they have."""
        pooled = locations[:: -(-len(locations) // MOST_POOLED)]
        events = np.flatnonzero(self.observed[:, pooled].any(axis=1))
        cut = np.ix_(events, pooled)
        return QuantityPeaks(
            self.peaks[cut], self.anomalies[cut], self.observed[cut], self.seconds[events], self.years[events]
        )


def find_changes(values: Array, seconds: Array, seed: int) -> list[Change]:
    """The clearest change of each quantity that has one.

    `values` is (event, quantity, location) with NaN in gaps, and `seconds` (event,) since 1970, in any order.
    """
    events = np.flatnonzero(np.isfinite(values).any(axis=(1, 2)))
    if not len(events):
        return []
    events = events[np.argsort(seconds[events], kind="stable")]
    peaks = values[events]
    seconds = seconds[events].astype(np.int64)
    observed = np.isfinite(peaks)
    anomalies = seasonal_anomalies(peaks, seconds)
    years = climate_years(anomalies, observed, seconds)
    counts = totals_by(years, observed)
    sums = totals_by(years, anomalies)

    judged = ((counts > 0).sum(axis=0) >= FEWEST_TESTED_YEARS) & sums.any(axis=0)
    if not judged.any():
        return []
    counts *= judged
    sums *= judged

    evidence, significant = permutation_test(sums, counts, np.unique(years), generator(seed, "stationarity"))
    changes = []
    for quantity in np.flatnonzero(significant.any(axis=1)).tolist():
        record = QuantityPeaks(peaks[:, quantity], anomalies[:, quantity], observed[:, quantity], seconds, years)
        clearest = int(np.argmax(evidence[quantity] * significant[quantity]))
        locations, leading = locations_sharing(record, np.flatnonzero(judged[quantity]), clearest)
        if change := described(record, locations, (quantity, leading), values.shape[1:]):
            changes.append(change)
    return changes


def totals_by(labels: Array, values: Array) -> Array:
    """(label, ...): the sums of `values` (event, ...) over each run of the ascending `labels`."""
    starts = np.flatnonzero(np.append(True, np.diff(labels) != 0))
    if values[0].size < len(starts):
        return np.add.reduceat(values, starts, axis=0, dtype=float)
    # Over many series, `reduceat` is several times slower than this.
    return np.stack([run.sum(axis=0, dtype=float) for run in np.split(values, starts[1:])])


def ratio(numerator: Array, denominator: Array) -> Array:
    """0 where there is nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def centred(values: Array, observed: Array) -> Array:
    """Less the mean of the observed ones along the first axis, and 0 in gaps."""
    filled = np.where(observed, values, 0)
    mean = ratio(filled.sum(axis=0, dtype=float), observed.sum(axis=0))
    return (filled - mean.astype(filled.dtype)) * observed


def seasonal_anomalies(peaks: Array, seconds: Array) -> Array:
    """(peak − mean) / sd within each series and calendar month, clipped and centred again. 0 in gaps."""
    months = calendar_month(seconds)
    anomalies = np.zeros(peaks.shape, np.float32)
    for month in np.unique(months):
        own = peaks[months == month]
        observed = np.isfinite(own)
        departures = centred(own, observed)
        sd = np.sqrt(ratio(np.square(departures).sum(axis=0), observed.sum(axis=0, dtype=np.float32)))
        standardised = np.clip(ratio(departures, sd), -LARGEST_ANOMALY, LARGEST_ANOMALY)
        anomalies[months == month] = centred(standardised.astype(np.float32), observed)
    return anomalies


def climate_years(anomalies: Array, observed: Array, seconds: Array) -> Array:
    """(event,): years that begin in the month which leaves the most variance between them.

    A rough winter cut in two would make neighbouring years alike, which a shuffle takes for a change.
    """
    months = seconds.astype("datetime64[s]").astype("datetime64[M]").astype(int)
    sums = anomalies.sum(axis=2)
    counts = observed.sum(axis=2)

    def between(years: Array) -> float:
        return float(ratio(totals_by(years, sums) ** 2, totals_by(years, counts)).sum())

    return max(((months - first) // 12 for first in range(12)), key=between)


def permutation_test(sums: Array, counts: Array, years: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """The evidence of a change and whether it is significant, each (quantity, location + 1), the region last.

    `sums` and `counts` are (year, quantity, location). There are four tests: trend and step, each of the clearest
    series and of the clearest region. Their least p-value is calibrated on the same shuffles (Westfall and Young).
    """
    sums = np.concatenate([sums, sums.sum(axis=2, keepdims=True)], axis=2)
    counts = np.concatenate([counts, counts.sum(axis=2, keepdims=True)], axis=2)
    # Fewer shuffles cost a large study a little power, and leave its false alarms as rare.
    shuffles = int(np.clip(1000 * BLOCK // sums.size, 200, 1000))
    orders = rng.permuted(np.tile(np.arange(len(years)), (shuffles, 1)), axis=1)
    orders[0] = np.arange(len(years))

    flat_sums = sums.reshape(len(years), -1)
    flat_counts = counts.reshape(len(years), -1)
    width = BLOCK // shuffles
    blocks = [slice(start, start + width) for start in range(0, flat_sums.shape[1], width)]
    ratios = [likelihood_ratios(flat_sums[:, block], flat_counts[:, block], years, orders) for block in blocks]
    evidence = np.concatenate(ratios, axis=2).reshape(2, shuffles, *sums.shape[1:])

    maxima = np.concatenate([evidence[..., :-1].max(axis=(2, 3)), evidence[..., -1].max(axis=2)])
    ascending = np.sort(maxima, axis=1)
    as_large = [shuffles - np.searchsorted(null, own) for null, own in zip(ascending, maxima, strict=True)]
    least = np.sort(np.min(as_large, axis=0))
    # A statistic is significant if fewer than `rare` of the shuffles' maxima reach it.
    rare = least[int(FALSE_ALARMS * shuffles)]
    of_series, of_regions = ascending[:, -rare].reshape(2, 2, 1, 1)
    actual = evidence[:, 0]
    significant = np.concatenate([actual[..., :-1] > of_series, actual[..., -1:] > of_regions], axis=2)
    return actual.max(axis=0), significant[0] | significant[1]


def likelihood_ratios(sums: Array, counts: Array, years: Array, orders: Array) -> Array:
    """(2, order, series): −(n − 2) log(1 − R²) of a trend and of the best step, with the years in each order.

    R² is that of a series' n yearly means, weighted by their counts; `sums` and `counts` are (year, series). With
    weights w that sum to 1 and weighted anomalies e scaled to Σe²/w = 1, it is (Σex)² / var(x) for a regressor x.
    """
    weights = ratio(counts, counts.sum(axis=0))
    scaled = ratio(sums, np.sqrt(ratio(sums**2, weights).sum(axis=0)))

    times = (years - years.mean())[np.argsort(orders, axis=1)]
    trend = ratio((times @ scaled) ** 2, times**2 @ weights - (times @ weights) ** 2)

    scaled = scaled.astype(np.float32)
    weights = weights.astype(np.float32)
    sum_before, share_before, step = np.zeros((3, *trend.shape), np.float32)
    for year in orders.T[:-1]:
        sum_before += scaled[year]
        share_before += weights[year]
        # The floor is above the sums' rounding, where a series has not begun or has ended.
        variance = np.maximum(share_before * (1 - share_before), 1e-5)
        np.maximum(step, sum_before**2 / variance, out=step)

    freedom = np.maximum((counts > 0).sum(axis=0) - 2, 0).astype(np.float32)
    explained = np.minimum(np.stack([trend, step], dtype=np.float32), 1 - 1e-6)
    return -freedom * np.log1p(-explained)


def best_shape(record: QuantityPeaks) -> Regressor:
    """The trend or step, common to the record's series, that leaves the least sum of squares over their storms."""
    anomalies = record.anomalies.sum(axis=1, dtype=float)
    trend = Regressor("trend", int(record.seconds[0] + record.seconds[-1]) // 2)
    times = centred(trend.at(record.seconds)[:, None], record.observed)
    trend_gain = (anomalies @ trend.at(record.seconds)) ** 2 / np.square(times).sum()

    before = record.observed.cumsum(axis=0)
    step_gains = ratio(anomalies.cumsum() ** 2, (before * (1 - before / before[-1])).sum(axis=1))
    # A few rough weeks at either end are no step.
    edge = len(anomalies) // (2 * len(np.unique(record.years)))
    last_before = edge + int(np.argmax(step_gains[edge : -1 - edge]))
    step = Regressor("step", int(record.seconds[last_before : last_before + 2].sum()) // 2)
    step_gain = step_gains[last_before]

    # Taken between years, the noise allows for dependent series and for rough and calm years.
    sums = totals_by(record.years, anomalies)
    counts = totals_by(record.years, record.observed.sum(axis=1))
    noise = max((sums**2 / counts).sum() - max(trend_gain, step_gain), 0) / (len(sums) - 2)
    return step if step_gain > trend_gain + STEP_PENALTY * noise else trend


def t_test(sums: Array, counts: Array, regressor_sums: Array) -> tuple[Array, Array]:
    """Student's t of a regressor in the yearly means, weighted by their counts, and its degrees of freedom.

    The arguments are totals over each year's storms, (year, ...), and the results (...).
    """
    regressor = ratio(regressor_sums, counts) - ratio(regressor_sums.sum(axis=0), counts.sum(axis=0))
    squares = (counts * regressor**2).sum(axis=0) * ratio(sums**2, counts).sum(axis=0)
    correlation = ratio((sums * regressor).sum(axis=0), np.sqrt(squares))
    freedom = np.maximum((counts > 0).sum(axis=0) - 2, 1)
    return correlation * np.sqrt(freedom / np.maximum(1 - correlation**2, 1e-12)), freedom


def locations_sharing(record: QuantityPeaks, candidates: Array, clearest: int) -> tuple[Array, int]:
    """The candidates that move as `clearest` does, by Benjamini and Hochberg's rule, and the one that does so most.

    `clearest` is a location, or one past the last for the region.
    """
    is_region = clearest == record.peaks.shape[1]
    shape = best_shape(record.of(candidates if is_region else np.array([clearest])))
    regressor = record.observed * shape.at(record.seconds).astype(np.float32)[:, None]
    totals = [totals_by(record.years, each)[:, candidates] for each in (record.anomalies, record.observed, regressor)]
    scores, freedom = t_test(*totals)
    direction = np.copysign(1, scores.sum() if is_region else scores[candidates == clearest].item())

    p_values = stdtr(freedom, -direction * scores)
    ascending = np.sort(p_values)
    passed = ascending[ascending <= FALSE_DISCOVERIES * np.arange(1, len(scores) + 1) / len(scores)]
    sharing = (p_values <= passed.max(initial=-1)) | (candidates == clearest)
    if is_region:
        # If the others show it together, it is everywhere, and the few that passed would overstate its size.
        score, freedom = t_test(*(each[:, ~sharing].sum(axis=1) for each in totals))
        sharing |= not sharing.any() or stdtr(freedom, -direction * score) <= FALSE_DISCOVERIES
    return candidates[sharing], int(candidates[sharing][np.argmax(direction * scores[sharing])])


def regression(record: QuantityPeaks, shape: Regressor) -> tuple[Array, Array, Array]:
    """Each (location,): the slope Σxy / Σx² within calendar months, its weight Σx², and the mean peak at x = 0."""
    months = calendar_month(record.seconds)
    regressor = shape.at(record.seconds)[:, None]
    products, squares = np.zeros((2, record.peaks.shape[1]))
    for month in np.unique(months):
        own = months == month
        departures = centred(regressor[own], record.observed[own])
        products += (departures * centred(record.peaks[own], record.observed[own])).sum(axis=0)
        squares += np.square(departures).sum(axis=0)
    slopes = ratio(products, squares)
    return slopes, squares, np.mean(record.peaks - slopes * regressor, axis=0, where=record.observed)


def described(
    record: QuantityPeaks, locations: Array, leading: tuple[int, int], layout: tuple[int, ...]
) -> Change | None:
    """The change that `locations` share, in a study of `layout` (quantity, location), unless it is negligible."""
    pooled = record.of(locations)
    shape = best_shape(pooled)
    slopes, weights, typical = regression(pooled, shape)
    extent = np.ptp(shape.at(pooled.seconds))
    sd = np.std(pooled.peaks, axis=0, where=pooled.observed, dtype=float)
    # 4% of a peak is lost in a design level's interval. The bounds serve quantities whose zero is arbitrary.
    negligible = np.clip(0.04 * typical, 0.1 * sd, 0.5 * sd)
    if extent * abs(weights @ ratio(slopes, negligible)) <= weights.sum():
        return None

    has_true_zero = not (record.peaks < 0).any() and (typical > 0).all()
    relative = np.average(slopes / typical, weights=weights) if has_true_zero else np.nan
    size = regression(record.of(np.array([leading[1]])), shape)[0].item()
    series = np.zeros(layout, bool)
    series[leading[0], locations] = True
    return Change(shape.kind, series, leading, shape.seconds, size, float(relative))
