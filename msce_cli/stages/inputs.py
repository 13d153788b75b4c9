"""registered.nc, marginal.nc and laplace.nc as the objects that the maths works on."""

import numpy as np
import xarray as xr

from msce_cli.artefacts.datasets import event_seconds, labels_of, units_of
from msce_cli.artefacts.read_write import Stored
from msce_cli.base import time_spans
from msce_cli.base.arrays import Array
from msce_cli.base.errors import MsceError
from msce_cli.dependence.study import LaplaceRecord
from msce_cli.margins.bins import season
from msce_cli.margins.marginal_model import MarginalModel
from msce_cli.margins.record import Record


def read_record(registered: Stored) -> Record:
    dataset, values = registered.dataset, registered.finite("value", gaps=True).astype(float, copy=False)
    directions = registered.finite("direction", gaps=True) if "direction" in dataset else np.full(values.shape, np.nan)
    sampling = str(dataset.attrs.get("sampling"))
    return Record(labels_of(dataset), units_of(dataset), values, directions, _seasons(registered), sampling)


def read_laplace(laplace: Stored) -> LaplaceRecord:
    dataset = laplace.dataset
    return LaplaceRecord(
        labels_of(dataset),
        dataset["lon"].values,
        dataset["lat"].values,
        values=laplace.finite("laplace", gaps=True).astype(float, copy=False),
        seconds=event_seconds(dataset),
        sampling=str(dataset.attrs.get("sampling")),
    )


def read_years(registered: Stored) -> float:
    years = registered.dataset.attrs.get("years")
    if years is None and (times := event_seconds(registered.dataset)) is not None:
        years = time_spans.years(time_spans.spans_of(times))
    if not isinstance(years, int | float | np.number) or not 0 < years < np.inf:
        raise MsceError(
            f"{registered.path} does not show how many years it covers: it has no times, or "
            "only gaps of over 60 days. Set marginal.years."
        )
    return float(years)


def read_margins(marginal: xr.Dataset) -> MarginalModel:
    return MarginalModel(
        values=marginal["value"].values,
        event_bin=marginal["event_bin"].values.astype(int),
        season_count=marginal.sizes["season_sector"],
        years=float(marginal.attrs.get("years", np.nan)),
        **{name: marginal[name].values for name in ("shape", "scale", "threshold", "rate", "penalty")},
    )


def _seasons(registered: Stored) -> Array:
    if "season" in registered.dataset:
        return registered.finite("season")
    if (times := event_seconds(registered.dataset)) is None:
        raise MsceError(
            f"{registered.path} lacks the variable season(event), and dates in time(event) to give it. Add one."
        )
    return season(times.astype("datetime64[s]"))
