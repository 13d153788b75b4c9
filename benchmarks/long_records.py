"""Answers from a part of a long real record, judged on the years that the fit never saw."""

from pathlib import Path

import numpy as np
import xarray as xr
from truths import run_stages

from msce_cli.base.arrays import Array

# The variables of each file: a quantity's value, and its direction.
RECORDS = {
    "hindcast_point": {"Hs": ("hs", "wave_direction"), "Wind": ("wind", "wind_direction")},
    "dutch_gusts": {"Gust": ("gust", "direction")},
    "danube": {"Flow": ("flow", None)},
}
# A river's floods last longer than a storm.
SEPARATION_HOURS = {"danube": 216}
PERIODS = (10, 100)


def sections_of(records: Path, name: str) -> dict[str, object]:
    return {
        "sources": {"s": {"format": "stations", "files": str(records / f"long/{name}.nc")}},
        "quantities": {
            quantity: {"source": "s", "value": value, "direction": direction, "convention": "from"}
            for quantity, (value, direction) in RECORDS[name].items()
        },
        "register": {"sampling": "storms", "storms": {"separation_hours": SEPARATION_HOURS.get(name, 48)}},
    }


def registered(folder: Path, records: Path, name: str) -> xr.Dataset:
    folder.mkdir(parents=True, exist_ok=True)
    run_stages(folder, ["register"], **sections_of(records, name))
    return xr.load_dataset(folder / "registered.nc")


def interleaved(record: xr.Dataset, parts: int) -> list[Array]:
    """For each part, which events it has: those of every `parts`-th year."""
    return [record["time"].dt.year.values % parts == part for part in range(parts)]


def write_part(folder: Path, record: xr.Dataset, events: Array) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    years = record["time"].dt.year.values
    share = len(np.unique(years[events])) / len(np.unique(years))
    part = record.isel(event=events).drop_vars("observed_years")
    part["network_years"] = share * record["network_years"]
    part.assign_attrs(years=share * record.attrs["years"]).to_netcdf(folder / "registered.nc")


def held_out_levels(folder: Path, records: Path, name: str) -> dict[str, Array]:
    """How often the other years exceed the levels of PERIODS from ten years, over how often they should."""
    record = registered(folder, records, name)
    value, series_years = record["value"].values, record["observed_years"].sum("month").values
    exceeded, due = {"design level": np.zeros(len(PERIODS)), "median": np.zeros(len(PERIODS))}, np.zeros(len(PERIODS))
    for events in interleaved(record, round(float(np.median(series_years)) / 10)):
        write_part(folder / "part", record, events)
        run_stages(folder / "part", ["marginal"], marginal={"return_periods": list(PERIODS)})
        fitted = xr.load_dataset(folder / "part/marginal.nc")
        levels = {"design level": fitted["design_level"], "median": fitted["return_level"].sel(probability=0.5)}
        for kind, own in levels.items():
            exceeded[kind] += (value[~events, ..., None] > own.values).sum(axis=(0, 1, 2))
        other_years = (series_years - fitted["record_years"].values)[np.isfinite(fitted["penalty"].values)]
        due += other_years.sum() / np.array(PERIODS)
    return {kind: count / due for kind, count in exceeded.items()}
