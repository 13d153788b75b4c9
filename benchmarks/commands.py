"""Whole commands on the paper's data, and the costs of starting one."""

import json
import subprocess
import sys
from pathlib import Path

import h5py
import xarray as xr
from measure import PAPER, ROOT, msce, reference, report, seconds_per_call, sets, timed, with_published

from msce_cli.base import jit
from msce_cli.samplers.checkpoints import load, save


def _paper_data() -> list[str]:
    return sets(f"sources.paper.files={reference() / 'GoldMetNorDat.mat'}")


def stages(scratch: Path) -> None:
    jit.compile_kernels()
    for stage in ("register", "marginal", "transform", "fit", "validate", "simulate"):
        run = msce(stage, PAPER, "--out", scratch / "stages", *_paper_data())
        report(f"msce {stage}", f"{timed(run.seconds)}, {run.megabytes:.0f} MB")


def start_up(scratch: Path) -> None:
    commands = ([sys.executable, "-c", "import click, yaml"], [str(Path(sys.executable).with_name("msce")), "--help"])
    imports, usage = (seconds_per_call(lambda each=each: subprocess.check_output(each)) for each in commands)
    report("msce --help", f"{usage:.3f} s, {usage / imports:.2f} × importing click and yaml")
    brief, cache = sets("fit.sampler=nuts", "fit.warmup=0", "fit.draws=1"), str(scratch / "cache")
    cold, warm = (
        msce("fit", PAPER, "--out", with_published(scratch / name), *brief, NUMBA_CACHE_DIR=cache)
        for name in ("cold", "warm")
    )
    report("a cold compile adds", timed(cold.seconds - warm.seconds))


def checkpoints(scratch: Path) -> None:
    """One chain, whose last and largest checkpoint is written again under the clock."""
    jit.compile_kernels()
    for sampler in ("adaptive", "nuts"):
        folder = with_published(scratch / sampler)
        run = msce("fit", PAPER, "--out", folder, "--chain", 0, *sets(f"fit.sampler={sampler}"))
        path = folder / "checkpoints/chain-0.h5"
        with h5py.File(path) as file:
            identity = json.loads(file.attrs["identity"])
        state = load(path, identity)
        seconds = seconds_per_call(lambda: save(path, state, identity))  # noqa: B023
        share = seconds * (1 + run.seconds // 60) / run.seconds
        report(
            f"checkpoint, {sampler}",
            f"{seconds:.3f} s for {path.stat().st_size / 1e6:.0f} MB, {share:.1%} of the chain's time",
        )


def sweep(scratch: Path) -> None:
    run = msce("sweep", ROOT / "configs/paper-sweep.yaml", "--out", scratch, *_paper_data())
    cases = xr.load_dataset(scratch / "sweep.nc")
    report("42 conditioning choices", f"{timed(run.seconds)}, {run.megabytes:.0f} MB")
    report("  result", f"{(cases.status == 'done').sum().item()} done, {cases.converged.sum().item():.0f} converged")


def pacific(scratch: Path) -> None:
    data = sets(f"sources.buoys.files={reference() / 'networks/ndbc_pacific.nc'}")
    run = msce("run", ROOT / "configs/buoys.yaml", "--out", scratch, *data)
    report("45 buoys, from the file to the risk", f"{timed(run.seconds)}, {run.megabytes:.0f} MB")
