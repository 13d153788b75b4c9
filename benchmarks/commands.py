"""Whole commands on the paper's data, and the costs of starting one."""

import subprocess
import sys
from pathlib import Path

from measure import PAPER, msce, reference, report, seconds_per_call, sets, timed, with_published

from msce_cli import jit


def stages(scratch: Path) -> None:
    jit.compile_kernels()
    data = sets(f"sources.paper.files={reference() / 'GoldMetNorDat.mat'}")
    for stage in ("register", "marginal", "transform", "fit", "validate"):
        run = msce(stage, PAPER, "--out", scratch / "stages", *data)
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
