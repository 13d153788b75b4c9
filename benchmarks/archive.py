"""Registering a synthetic archive of orbit-sized files with a hindcast, against merely reading the orbits."""

import shutil
import time
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import yaml
from measure import msce, report

from msce_cli.base import geo

ROWS, CELLS, ORBIT_SECONDS, ORBITS_PER_CYCLE = 1632, 42, 6082, 71
NEEDED = ("lat", "lon", "wind_speed", "wind_dir", "wvc_quality_flag", "time")
CONFIG = """
transect: {start: {lon: -21.34, lat: 55.12}, end: {lon: -14.44, lat: 60.91}, count: 14}
sources:
  metop: {format: knmi-l2, files: orbits/*.nc}
  model: {format: era5, files: hindcast/*.nc}
quantities:
  StlWnd: {source: metop, field: wind}
  HndWnd: {source: model, field: wind}
  HndWav: {source: model, field: wave}
"""


def orbit_template(path: Path, number: int, rng: np.random.Generator) -> bytes:
    """A polar orbit with two sub-swaths, laid out like ASCAT's, less the times that end the file."""
    along, tilt = np.linspace(0, 2 * np.pi, ROWS, endpoint=False)[:, None, None], np.radians(98.7)
    across = (np.sign(np.arange(CELLS) - 20.5) * 357 + 25 * (np.arange(CELLS) - 20.5))[:, None] / geo.EARTH_RADIUS_KM
    track = np.cos(along) * [1, 0, 0] + np.sin(along) * [0, np.cos(tilt), np.sin(tilt)]
    lon, lat = geo.lon_lat(np.cos(across) * track + np.sin(across) * [0, -np.sin(tilt), np.cos(tilt)])
    lon = (lon - 360 * 5 / ORBITS_PER_CYCLE * (number + along[..., 0] / (2 * np.pi))) % 360
    shape = (ROWS, CELLS)
    speed = np.ma.masked_where(rng.random(shape) < 0.3, 9 * rng.weibull(2, shape))
    fields = [(lat, "i4", 1e-5), (lon, "i4", 1e-5), (speed, "i2", 0.01), (rng.uniform(0, 360, shape), "i2", 0.1)]
    fields += [(65536 * (rng.random(shape) < 0.01), "i4", None), (np.zeros(shape), "i4", None)]
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("NUMROWS", ROWS)
        file.createDimension("NUMCELLS", CELLS)
        for name, (values, kind, scale) in zip(NEEDED, fields, strict=True):
            stored = file.createVariable(name, kind, ("NUMROWS", "NUMCELLS"), fill_value=netCDF4.default_fillvals[kind])
            stored.setncatts({"scale_factor": scale} if scale else {})
            stored[:] = values
        file["time"].units = "seconds since 2015-01-01"
    return path.read_bytes()[: -4 * ROWS * CELLS]


def write_archive(folder: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    for name in ("orbits", "hindcast"):
        (folder / name).mkdir(parents=True)
    (folder / "config.yaml").write_text(CONFIG)
    templates = [orbit_template(folder / "template", number, rng) for number in range(ORBITS_PER_CYCLE)]
    within = np.repeat(np.arange(ROWS) * ORBIT_SECONDS // ROWS, CELLS)
    for number in range(count):
        times = (number * ORBIT_SECONDS + within).astype(">i4").tobytes()
        (folder / f"orbits/{number:06}.nc").write_bytes(templates[number % ORBITS_PER_CYCLE] + times)
    axes = {"time": np.arange(0, 240, 3), "latitude": np.arange(70, 50, -0.25), "longitude": np.arange(-30, 0, 0.25)}
    fields = {name: rng.uniform(0, 20, [len(axis) for axis in axes.values()]) for name in ("u10", "v10", "swh", "mwd")}
    for number in range(count * ORBIT_SECONDS // 864000 + 1):
        with netCDF4.Dataset(folder / f"hindcast/{number:04}.nc", "w") as file:
            for name, axis in axes.items():
                file.createDimension(name, len(axis))
                file.createVariable(name, "f8", name)[:] = axis + (240 * number if name == "time" else 0)
            file["time"].units = "hours since 2015-01-01"
            for name, values in fields.items():
                file.createVariable(name, "f4", tuple(axes))[:] = values


def buoys(scratch: Path, count: int = 10, years: int = 40) -> None:
    """Hourly text files laid out like NDBC's, one for each buoy and year."""
    rng, entries = np.random.default_rng(0), []
    header = "#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS  TIDE\n"
    header += "#yr  mo dy hr mn degT m/s  m/s     m   sec   sec degT   hPa  degC  degC  degC   mi    ft\n"
    row = "{:3.0f} {:4.1f} 99.0 {:5.2f} 10.00  7.00 {:3.0f} 1015.0  10.0  11.0 999.0 99.0 99.00\n"
    for buoy in range(count):
        waves = np.where(rng.random(8784) < 0.02, 99, rng.gamma(4, 0.5, 8784))
        rows = list(map(row.format, rng.uniform(0, 360, 8784), rng.gamma(4, 2, 8784), waves, rng.uniform(0, 360, 8784)))
        for year in range(1980, 1980 + years):
            times = pd.date_range(str(year), str(year + 1), freq="h", inclusive="left").strftime("%Y %m %d %H 00 ")
            (scratch / f"4600{buoy}h{year}.txt").write_text(header + "".join(map(str.__add__, times, rows)))
        entries.append({"path": f"4600{buoy}h*.txt", "lon": -125, "lat": 40 + buoy})
    began = time.perf_counter()
    for path in scratch.glob("*.txt"):
        pd.read_csv(path, sep=r"\s+", skiprows=[1])
    reading = time.perf_counter() - began
    sections = {"sources": {"buoys": {"format": "ndbc", "files": entries}}}
    sections["quantities"] = {name: {"source": "buoys", "field": name} for name in ("wind", "wave")}
    for sampling in ({"sampling": "storms"}, {"sampling": "peaks"}, {"sampling": "regular", "step_hours": 1}):
        (scratch / "config.yaml").write_text(yaml.safe_dump(sections | {"register": sampling}))
        run = msce("register", scratch / "config.yaml")
        text = f"{run.seconds:.1f} s, {run.seconds / reading:.2f} × pandas' {reading:.1f} s, {run.megabytes:.0f} MB"
        report(f"{count} buoys × {years} years, {sampling['sampling']}", text)


def read_only(folder: Path) -> float:
    start = time.perf_counter()
    for path in sorted(folder.glob("orbits/*.nc")):
        with netCDF4.Dataset(path) as file:
            for name in NEEDED:
                file[name][:]
    return time.perf_counter() - start


def run(scratch: Path, count: int = 2000) -> None:
    folder = scratch / "archive"
    write_archive(folder, count)
    reading, registering = read_only(folder), msce("register", folder / "config.yaml")
    report(f"register {count} orbits", f"{registering.seconds:.1f} s, {registering.megabytes:.0f} MB")
    report("  against reading them", f"{registering.seconds / reading:.2f} × {reading:.1f} s")
    report("  result", next(line for line in registering.printed.splitlines() if "kept" in line)[10:45])
    shutil.rmtree(folder)
