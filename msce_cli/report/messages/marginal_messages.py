"""What `marginal` and `transform` say."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from msce_cli.base.arrays import Array
from msce_cli.base.text import counted
from msce_cli.margins import exposure, pareto
from msce_cli.margins.bins import FEWEST_BIN_EVENTS
from msce_cli.margins.fitting import MarginFitter
from msce_cli.margins.laplace import distance_from_laplace
from msce_cli.margins.marginal_model import MarginalModel, batches, rows_of
from msce_cli.margins.transform import RAREST
from msce_cli.report.messages import level_caveats, spike_messages

MOST_BINS_NAMED = 4


def comment(fitter: MarginFitter) -> str:
    """What goes with the return values, wherever they are shown."""
    lines = list(level_caveats.caveats(fitter.record, fitter.events.observed_years, ~fitter.too_short))
    if fitter.clustered:
        lines.append(
            "Exceedances cluster, so the return levels count storm peaks. The paper's distribution of the maximum, "
            "return_value, counts every event, which raises it."
        )
    return " ".join(lines)


def inferred_months(path: Path, network_years: Array) -> Iterator[str]:
    times = exposure.times_seen(network_years)
    if np.ptp(times) > 1.5:
        yield (
            f"{path.name} does not say when the network was observing, so that is inferred from its long gaps: each "
            f"month was seen {times.min():.0f} to {times.max():.0f} times. If those gaps were only calm, set "
            "marginal.years to the whole span."
        )


def earlier_format(marginal: xr.Dataset) -> Iterator[str]:
    if "design_level" not in marginal:
        yield (
            "marginal.nc is of an earlier format, without a prior on the shape, a test for two populations, or weights "
            "for months that were seen unequally. Run `msce marginal` again for better levels."
        )


def warnings(fitter: MarginFitter, marginal: xr.Dataset) -> Iterator[str]:
    labels, fitted = fitter.record.labels, np.isfinite(marginal["penalty"].values)
    if fitter.too_short.any():
        yield (
            f"these series are too short for margins of their own, and take no part: {labels.marked(fitter.too_short)}."
        )
    if (without_tail := ~fitted & ~fitter.too_short).any():
        yield (
            "these series are constant or capped, so they have no tail, and take no part: "
            f"{labels.marked(without_tail)}."
        )
    lacking = ~fitter.too_short & (fitter.without_direction > 0)
    if (borrowing := lacking & fitter.directed).any():
        yield (
            f"some values lack a direction, and take that of a like value in their season: {labels.marked(borrowing)}."
        )
    if (ignored := lacking & ~fitter.directed & np.isfinite(fitter.record.directions).any(axis=0)).any():
        yield f"most values lack a direction, so the bins are seasons only for {labels.marked(ignored)}."
    record = fitter.record
    yield from spike_messages.warnings(labels, record.values, record.seconds, record.units, record.sampling)
    yield from level_caveats.unseen_months(record, fitter.events.observed_years, fitted)
    if (mixed := marginal["threshold_halvings"].values > 0).any():
        yield (
            f"the largest storms do not follow from the rest, so the thresholds were raised for "
            f"{labels.marked(mixed)}. Such levels rest on few storms. Cyclones want a long synthetic record."
        )
    bin_events = marginal["bin_events"].values
    if (thin := _largest_in_thin_bins(fitter, bin_events)).any():
        yield (
            f"the largest values fall in thin bins for {labels.marked(thin)}, so those return levels rest on very few "
            "storms. Use the upper ends of their intervals, or marginal.direction_bins that keep the "
            "rough sector whole."
        )
    for quantity in range(len(labels.quantities)):
        yield from _thin_bins(fitter, bin_events[quantity], quantity)
    if (widened := marginal["widened_bins"].values > 0).any():
        yield (
            f"the fitted tail puts the largest values near or past its end point, so its last part is widened to "
            f"give them a tail probability of 1/({RAREST}n): {labels.marked(widened)}."
        )
    if (bounded := np.abs(np.median(marginal["shape"], axis=-1)) > pareto.SHAPE_LIMIT - 1e-6).any():
        yield (
            f"the shape is at its limit of ±{pareto.SHAPE_LIMIT}, so distrust the return values of "
            f"{labels.marked(bounded)}."
        )
    if np.isnan(marginal["return_level"].values[fitted]).any():
        yield (
            "some return levels are NaN: the record has too few storms, or a period is shorter than the "
            "time between them."
        )


def summary(marginal: xr.Dataset) -> Iterator[str]:
    sizes = marginal.sizes
    yield (
        f"{counted(sizes['quantity'] * sizes['location'], 'series', 'series')} of {sizes['event']} events over "
        f"{marginal.attrs['years']:.2f} years, {counted(sizes['bin'], 'bin')}, "
        f"{counted(sizes['bootstrap'], 'bootstrap')}"
    )
    for quantity, fitted in enumerate(np.isfinite(marginal["penalty"].values)):
        if fitted.any():
            yield _describe(marginal[["shape", "design_level", "units"]].isel(quantity=quantity, location=fitted))
    if marginal.attrs["comment"]:
        yield marginal.attrs["comment"]


def transform_summary(model: MarginalModel, laplace: Array, widened: int) -> Iterator[str]:
    yield (
        f"{model.fitted.sum()} series lie between {np.nanmin(laplace):.1f} and {np.nanmax(laplace):.1f}, and within "
        f"{distance_from_laplace(laplace):.3f} of the Laplace distribution (Kolmogorov–Smirnov)"
    )
    if widened:
        yield f"in {widened}, the largest values are held at the least tail probability, 1/({RAREST}n)"


def _largest_in_thin_bins(fitter: MarginFitter, bin_events: Array) -> Array:
    """The very largest storm, or a good part of the top ten."""
    events, thin = fitter.events, bin_events.reshape(-1, len(fitter.bins)) < FEWEST_BIN_EVENTS
    marks = np.zeros(len(thin), dtype=bool)
    for series in batches(
        np.flatnonzero((thin & (bin_events.reshape(thin.shape) > 0)).any(axis=1)), len(events.values)
    ):
        values = rows_of(events.values, series)
        if events.storm_peak is not None:
            values = np.where(rows_of(events.storm_peak, series), values, np.nan)
        top_bins = np.take_along_axis(rows_of(events.bins, series), np.argsort(-values, axis=1)[:, :10], axis=1)
        in_thin = np.take_along_axis(thin[series], top_bins, axis=1)
        marks[series] = in_thin[:, 0] | (in_thin.sum(axis=1) >= 3)
    return marks.reshape(bin_events.shape[:2])


def _thin_bins(fitter: MarginFitter, bin_events: Array, quantity: int) -> Iterator[str]:
    """`bin_events` is (location, bin)."""
    thin: dict[str, Array] = {}
    empty: dict[str, int] = {}
    for directed, bins in ((True, fitter.bins), (False, fitter.bins.without_direction())):
        for index in range(len(bins)):
            is_thin = (fitter.directed[quantity] == directed) & (bin_events[:, index] < FEWEST_BIN_EVENTS)
            if is_thin.any():
                thin[bins.label(index)] = np.flatnonzero(is_thin)
                empty[bins.label(index)] = int((bin_events[is_thin, index] == 0).sum())
    if thin:
        described = (
            f"\n  {label}: {fitter.record.labels.some_sites(locations.tolist(), 8)}"
            + (f" (empty at {empty[label]})" if empty[label] else "")
            for label, locations in sorted(thin.items(), key=lambda each: -len(each[1]))[:MOST_BINS_NAMED]
        )
        more = f"\n  and {len(thin) - MOST_BINS_NAMED} more; fewer marginal.direction_bins would fill them" * (
            len(thin) > MOST_BINS_NAMED
        )
        yield (
            f"{fitter.record.labels.quantities[quantity]} has thin bins, of under {FEWEST_BIN_EVENTS} "
            "events, which borrow their "
            f"threshold and body from the pooled data:{''.join(described)}{more}"
        )


def _describe(one: xr.Dataset) -> str:
    shapes = one["shape"].median("bootstrap").values
    text = f"{one['quantity'].item()}: shape {shapes.min():.2f} to {shapes.max():.2f}"
    for index, period in enumerate(one["period"].values):
        levels = one["design_level"].values[:, index]
        text += (
            f"; {period:g}-year design level {levels.min():.1f} to {levels.max():.1f} {one['units'].item()}".rstrip()
        )
    return text
