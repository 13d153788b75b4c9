"""`design` beside virocon's contours and metocean-stats' tables, in time and on held-out years.

Neither is a dependency. MSCE_RIVALS_PYTHON names an interpreter that has both, and runs rivals_side.py with it.
"""

import json
import os
import subprocess
import time
from pathlib import Path

import design_basis
import measure
import numpy as np
import xarray as xr
from design_basis import PARTS, VARIABLES, storms_among, years_of
from matplotlib.path import Path as Polygon

from msce_cli.base.arrays import Array

PERIOD = 10
# metocean-stats' number is fixed.
SECTORS = 12


def rival(folder: Path, task: str, record: xr.Dataset) -> tuple[dict[str, list], float]:
    """Its answers for one station's `record`, and the seconds of its whole process."""
    record.reset_coords(drop=True).to_dataframe().dropna().to_csv(folder / "record.csv")
    command = [os.environ["MSCE_RIVALS_PYTHON"], Path(__file__).with_name("rivals_side.py"), task, "record.csv"]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True, env=os.environ | {"MPLBACKEND": "agg"})
    return json.loads((folder / "answers.json").read_text()), time.perf_counter() - start


def contours(folder: Path, records: Path) -> None:
    for station in "AB":
        provided, retained = design_basis.buoy_years(records, station)
        ours = design_basis.contour_counts(folder / station, records, station)
        seconds = measure.msce("run", folder / station / "config.yaml", "--force").seconds
        measure.report(
            f"{station}, msce run", f"{ours.hours_outside} hours outside, top {ours.top:.1f} m; {seconds:.1f} s"
        )
        for model in ("DNVGL", "OMAE2020"):
            answers, seconds = rival(folder, model, provided.isel(station=0))
            vertices = np.array(answers["contour"])
            outside = ~Polygon(vertices).contains_points(np.column_stack([retained["hs"], retained["tz"]]))
            text = f"{outside.sum()} hours outside, top {vertices[:, 0].max():.1f} m; {seconds:.1f} s"
            measure.report(f"{station}, virocon's IFORM, {model}", text)


def exceeded(steps: xr.Dataset, by_sector: Array, by_month: Array) -> Array:
    """The storms above a sector's level, and above a month's: each a mean over those."""
    times, value = steps["time"].values, steps["hs"].values
    sector = (steps["wave_direction"].values + 180 / SECTORS) % 360 // (360 / SECTORS)
    counts = [
        [storms_among(times[(part == each) & (value > level)]) for each, level in enumerate(levels)]
        for part, levels in ((sector, by_sector), (steps["time"].dt.month.values - 1, by_month))
    ]
    return np.mean(counts, axis=1)


def in_successive_years(record: xr.Dataset) -> xr.Dataset:
    """metocean-stats would take the years that were left out for observed ones."""
    times = record["time"].values
    year = times.astype("datetime64[Y]")
    moved = year[0] + np.unique(year, return_inverse=True)[1] + (times - year)
    return record.assign_coords(time=moved).drop_duplicates("time")


def tables(folder: Path, records: Path) -> None:
    name = "hindcast_point"
    record, waves = xr.load_dataset(records / f"long/{name}.nc"), {"Hs": VARIABLES[name]["Hs"]}
    counts, due = {}, 0.0
    for part in range(PARTS[name]):
        fitted = record["time"].dt.year.values % PARTS[name] == part
        held_out = record.isel(time=~fitted, station=0)
        ours = design_basis.designed(folder, record.isel(time=fitted), waves, return_periods=[PERIOD], sectors=SECTORS)
        levels = {
            "msce": [ours[each].sel(statistic="mean").squeeze().values for each in ("sector_level", "month_level")]
        }
        answers, _ = rival(folder, "tables", in_successive_years(record.isel(time=fitted, station=0)))
        levels["metocean-stats"] = [answers["sectors"], answers["months"]]
        for label, own in levels.items():
            counts[label] = counts.get(label, 0) + exceeded(held_out, *own)
        due += years_of(held_out["time"].values) / PERIOD

    design_basis.designed(folder, record, waves, return_periods=[PERIOD], sectors=SECTORS)
    seconds = [measure.msce("run", folder / "config.yaml", "--force").seconds]
    seconds.append(rival(folder, "tables", record.isel(station=0))[1])
    for (label, (sectors, months)), own in zip(counts.items(), seconds, strict=True):
        text = f"over due: sectors {sectors / due:.2f}, months {months / due:.2f}; all 52 years in {own:.1f} s"
        measure.report(f"hindcast Hs, {label}", text)


def run(folder: Path) -> None:
    if not os.environ.get("MSCE_RIVALS_PYTHON"):
        measure.report("skipped", "MSCE_RIVALS_PYTHON does not name a Python with virocon and metocean-stats")
        return
    contours(folder, measure.records())
    tables(folder, measure.records())
