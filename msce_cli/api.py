"""The public functions. Each does what the command of its name does, and raises MsceError on bad input."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from msce_cli.config.load import Config


def load_config(
    path: str | PathLike[str], *, out: str | PathLike[str] | None = None, overrides: Iterable[str] = ()
) -> Config:
    """A checked config to pass to the stages. `out` is `--out`, and each override is a `--set`."""
    from msce_cli.config.load import load

    return load(Path(path), None if out is None else Path(out), overrides)


def register(config: Config) -> Path:
    """Write registered.nc, and return its path."""
    return _run_stage("register", config)


def marginal(config: Config) -> Path:
    """Write marginal.nc, and return its path."""
    return _run_stage("marginal", config)


def transform(config: Config) -> Path:
    """Write laplace.nc, and return its path."""
    return _run_stage("transform", config)


def fit(config: Config) -> Path:
    """Write posterior.nc, and return its path."""
    return _run_stage("fit", config)


def validate(config: Config) -> Path:
    """Write validation.nc, the report and its figures, and return its path."""
    return _run_stage("validate", config)


def simulate(config: Config) -> Path:
    """Write simulated.nc, its tables and its figure, and return its path."""
    return _run_stage("simulate", config)


def risk(config: Config) -> Path:
    """Write risk.nc, its table and its figure, and return its path."""
    return _run_stage("risk", config)


def sweep(config: Config) -> Path:
    """Run every case of the `sweep` section here, write sweep.nc and its page, and return its path."""
    from msce_cli.batch.local import run_locally

    return run_locally(config, figures=False)


def run(config: Config, *, force: bool = False) -> None:
    """Run the five stages, and the answers that the config asks for. Without `force`, only what is out of date."""
    from msce_cli.stages.pipeline import run_all

    run_all(config, force)


def _run_stage(name: str, config: Config) -> Path:
    from msce_cli.stages.pipeline import run_stage

    return run_stage(name, config)
