"""Timing in baselines: evaluations of the plain SciPy likelihood on the paper's case, in the same run."""

import contextlib
import os
import shutil
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import xarray as xr

from msce_cli.base import geo
from msce_cli.base.arrays import Array
from msce_cli.dependence.joint import plain
from msce_cli.dependence.joint.design import Design
from msce_cli.dependence.variates import Exceedances

ROOT = Path(__file__).parent.parent
PAPER = ROOT / "configs/paper.yaml"


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak of all its processes together, with shared pages counted once
    printed: str


def reference() -> Path:
    folder = Path(os.environ.get("MSCE_REFERENCE_DATA", "")).resolve()
    if not (folder / "laplace_published.nc").exists():
        sys.exit("Set MSCE_REFERENCE_DATA to the folder with laplace_published.nc; docs/development.md lists it.")
    return folder


def records() -> Path:
    folder = reference().parent / "records"
    if not (folder / "long").exists():
        sys.exit(f"The long records are missing from {folder}; docs/development.md lists them.")
    return folder


@cache
def paper_case() -> tuple[Design, Exceedances, Array]:
    """With the reference posterior's means as parameters."""
    laplace = xr.load_dataset(reference() / "laplace_published.nc")
    design = Design.of(3, geo.distance_matrix(laplace.lon, laplace.lat), np.linspace(0, 1668, 6), (0, 0))
    theta = pd.read_csv(reference() / "reference_posterior.csv")["mean"].to_numpy(copy=True)
    return design, Exceedances.above(np.log(2), laplace.laplace.values, design.variates), theta


def seconds_per_call(function: Callable[[], object]) -> float:
    count = max(1, int(0.1 / timeit.timeit(function, number=1)))
    return min(timeit.repeat(function, number=count, repeat=7)) / count


@cache
def baseline() -> float:
    return seconds_per_call(lambda: plain.log_likelihood(*paper_case()))


def timed(seconds: float) -> str:
    return f"{seconds:.1f} s = {seconds / baseline():,.0f} baselines"


def report(label: str, text: str) -> None:
    print(f"  {label:<43} {text}", flush=True)


def with_published(folder: Path) -> Path:
    folder.mkdir(parents=True)
    shutil.copyfile(reference() / "laplace_published.nc", folder / "laplace.nc")
    return folder


def sets(*overrides: str) -> list[str]:
    return [word for override in overrides for word in ("--set", override)]


def msce(*arguments: object, **environment: str) -> Run:
    """A whole command, as a user runs it."""
    command = [Path(sys.executable).with_name("msce"), *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    child = psutil.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=os.environ | environment
    )
    while True:
        try:
            printed = child.communicate(timeout=0.5)[0]
            break
        except subprocess.TimeoutExpired:
            with contextlib.suppress(psutil.Error):
                sizes = [each.memory_full_info() for each in (child, *child.children(recursive=True))]
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
    if child.returncode:
        sys.exit(printed)
    return Run(time.perf_counter() - start, peak / 1e6, printed)
