"""registered.nc, marginal.nc and laplace.nc as the objects that the maths works on."""

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import event_seconds, labels_of, units_of
from msce_cli.artefacts.provenance import recorded
from msce_cli.artefacts.read_write import Stored
from msce_cli.base import time_spans
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.dependence.study import LaplaceRecord
from msce_cli.margins.bins import season
from msce_cli.margins.marginal_model import MarginalModel, TailArrays
from msce_cli.margins.record import Record


def read_record(registered: Stored) -> Record:
    dataset, values = registered.dataset, registered.finite("value", gaps=True).astype(float, copy=False)
    directions = registered.finite("direction", gaps=True) if "direction" in dataset else np.full(values.shape, np.nan)
    return Record(
        labels_of(dataset),
        units_of(dataset),
        values,
        directions,
        _seasons(registered),
        seconds=event_seconds(dataset),
        sampling=str(dataset.attrs.get("sampling")),
        peak_series=_peak_series(dataset),
    )


def read_laplace(laplace: Stored) -> LaplaceRecord:
    dataset = laplace.dataset
    return LaplaceRecord(
        labels_of(dataset),
        dataset["lon"].values,
        dataset["lat"].values,
        values=laplace.finite("laplace", gaps=True).astype(float, copy=False),
        seconds=event_seconds(dataset),
        sampling=str(dataset.attrs.get("sampling")),
        peak_series=_peak_series(dataset),
    )


def _peak_series(dataset: xr.Dataset) -> tuple[int, int] | None:
    names, peaks = labels_of(dataset).quantities, recorded(dataset.attrs, "peak_series", [])
    return (names.index(peaks[0]), peaks[1]) if peaks and peaks[0] in names else None


def read_years(registered: Stored) -> float:
    years = registered.dataset.attrs.get("years")
    if years is None and (times := event_seconds(registered.dataset)) is not None:
        years = time_spans.observed_years(times)
    if not isinstance(years, int | float | np.number) or not 0 < years < np.inf:
        raise MsceError(
            f"{registered.path} does not show how many years it covers: it has no times, or "
            "only gaps of over 60 days. Set marginal.years."
        )
    return float(years)


def read_margins(marginal: xr.Dataset) -> MarginalModel:
    """Format 1 has no draws from the likelihood and no storms, so its bootstrap serves for both, as it did."""

    def tails(prefix: str) -> TailArrays | None:
        names = [prefix + name for name in TailArrays._fields]
        return TailArrays(*(marginal[name].values for name in names)) if set(names) <= set(marginal) else None

    bootstrap, draws = tails(""), tails("draw_")
    assert bootstrap
    return MarginalModel(
        values=marginal["value"].values,
        event_bin=marginal["event_bin"].values.astype(np.int16, copy=False),
        storm_peak=marginal["storm_peak"].values.astype(bool) if "storm_peak" in marginal else None,
        bootstrap=bootstrap,
        event_draws=draws or bootstrap,
        storm_draws=tails("storm_") or draws or bootstrap,
        own_shares=draws is not None,
        penalty=marginal["penalty"].values,
        season_count=marginal.sizes["season_sector"],
        years=float(marginal.attrs.get("years", np.nan)),
    )


def _seasons(registered: Stored) -> Array:
    if "season" in registered.dataset:
        return registered.finite("season")
    if (times := event_seconds(registered.dataset)) is None:
        raise MsceError(
            f"{registered.path} lacks the variable season(event), and dates in time(event) to give it. Add one."
        )
    return season(times.astype("datetime64[s]"))
