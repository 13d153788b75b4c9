"""The commands. Each imports what it needs only when it runs, which keeps start-up quick."""

import atexit
import contextlib
import functools
import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from msce_cli.api import load_config
from msce_cli.base import console, memory
from msce_cli.base.errors import MsceError, StoppedError
from msce_cli.base.version import __version__

BAD_INPUT = 2
NOT_CONVERGED = 3
SIGNALLED = 128
OBJECTS_BETWEEN_COLLECTIONS = 200_000
BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        """The one place where a failure becomes a message and an exit status."""
        try:
            return super().invoke(ctx)
        except StoppedError as stop:
            status, message = SIGNALLED + stop.signal, stop.message
        except KeyboardInterrupt:
            status, message = SIGNALLED + 2, "Stopped. The files that were finished are intact."
        except MsceError as error:
            status, message = BAD_INPUT, f"Error: {error}"
        except MemoryError:
            status, message = (
                BAD_INPUT,
                "Error: out of memory. Ask for more, or use fewer --workers or locations (in a region, raise `every`).",
            )
        except BrokenPipeError:
            raise
        except OSError as error:
            status, message = (
                BAD_INPUT,
                f"Error: {error}. Check the path, its permissions and the disk's free space.",
            )
        console.note(message)
        raise click.exceptions.Exit(status)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="msce")
def main() -> None:
    """Multivariate spatial conditional extremes of wind and waves.

    Start with `msce init study`, then `msce run study/config.yaml`.
    """
    # Before NumPy loads, or BLAS starts a thread for every core of the node.
    os.environ.update(dict.fromkeys(BLAS_VARIABLES, "1"), HDF5_USE_FILE_LOCKING="FALSE")
    # Imports and figures make millions of objects that stay alive, and searching them costs a fifth of a short stage.
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    memory.reuse_freed()
    for stream in (sys.stdout, sys.stderr):
        # A batch log in a legacy encoding must not fail on a degree sign.
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def with_config(command: Callable[..., None]) -> Callable[..., None]:
    @click.argument("config", type=click.Path(path_type=Path))
    @click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Output folder, in place of `output`.")
    @click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="SECTION.KEY=VALUE",
        help="Override a setting; repeatable.",
    )
    @click.option(
        "--workers", type=click.IntRange(min=1), help="Processes to use. Default: the cores this job may use."
    )
    @functools.wraps(command)
    def load_and_call(
        config: Path, out: Path | None, overrides: tuple[str, ...], workers: int | None, **options: Any
    ) -> None:
        if workers:
            os.environ["MSCE_WORKERS"] = str(workers)
        command(load_config(config, out=out, overrides=overrides), **options)

    return load_and_call


if_stale_option = click.option("--if-stale", is_flag=True, help="Do nothing if the inputs and settings are unchanged.")


def run_stage(name: str, config: Any, **options: Any) -> Path:
    from msce_cli.stages import pipeline

    return pipeline.run_stage(name, config, **options)


@main.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--example",
    type=click.Choice(["transect", "buoys", "region", "platform"]),
    default="transect",
    help="A satellite and a hindcast along a line (the default), the risk at buoys with gaps, maps of a sea, "
    "or the design basis of a platform.",
)
def init(folder: Path, example: str) -> None:
    """Write a commented config, and synthetic data that it runs on."""
    from msce_cli.sample.example import write_study

    write_study(folder, example)


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
def inspect(file: Path) -> None:
    """Show what an artefact or a source file holds, and suggest a config that reads a source."""
    from msce_cli.report.artefact_description import describe

    console.result(describe(file))


@main.command()
@with_config
@click.option("--force", is_flag=True, help="Run every stage, and overwrite artefacts that msce did not write.")
def run(config: Any, force: bool) -> None:
    """Run the five stages, then the answers that the config asks for. What is up to date is skipped."""
    from msce_cli.stages.pipeline import run_all

    run_all(config, force)


@main.command()
@with_config
@if_stale_option
def register(config: Any, if_stale: bool) -> None:
    """Match the sources to the locations, into registered.nc."""
    run_stage("register", config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
def marginal(config: Any, if_stale: bool) -> None:
    """Fit each series' tail and return values, into marginal.nc."""
    run_stage("marginal", config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
def transform(config: Any, if_stale: bool) -> None:
    """Take the values to the Laplace scale, into laplace.nc."""
    run_stage("transform", config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
@click.option("--chain", type=int, metavar="K", help="Run only chain K (from 0), into its checkpoint.")
def fit(config: Any, if_stale: bool, chain: int | None) -> None:
    """Fit the dependence model, into posterior.nc. A joint fit resumes by itself."""
    run_stage("fit", config, if_stale=if_stale, chain=chain)


@main.command()
@with_config
@if_stale_option
@click.option("--strict", is_flag=True, help="Exit with status 3 if the chains have not converged.")
def validate(config: Any, if_stale: bool, strict: bool) -> None:
    """Check the fit, into validation.nc, report.html and figures/."""
    from msce_cli.artefacts.kinds import VALIDATION
    from msce_cli.artefacts.read_write import read_artefact

    path = run_stage("validate", config, if_stale=if_stale)
    if strict and path.exists() and not read_artefact(VALIDATION, path.parent).attrs.get("converged"):
        raise click.exceptions.Exit(NOT_CONVERGED)


@main.command()
@with_config
@if_stale_option
def simulate(config: Any, if_stale: bool) -> None:
    """Draw conditional fields in physical units, into simulated.nc."""
    run_stage("simulate", config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
def catalogue(config: Any, if_stale: bool) -> None:
    """Simulate the storms that risk and forecast read, into catalogue.nc."""
    run_stage("catalogue", config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
def risk(config: Any, if_stale: bool) -> None:
    """Find how often one storm hits several sites, and what storms cost, into risk.nc."""
    run_stage("risk", config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
@click.option(
    "--given",
    multiple=True,
    metavar="ENTRY",
    help='In place of forecast.given, such as "{quantity: Hs, location: Auk, value: 12, sd: 1}"; repeatable.',
)
def forecast(config: Any, if_stale: bool, given: tuple[str, ...]) -> None:
    """Find every site's values and chances, given a forecast at some, into forecast.nc."""
    from msce_cli.config import given_flag

    run_stage("forecast", given_flag.with_given(config, given) if given else config, if_stale=if_stale)


@main.command()
@with_config
@if_stale_option
def design(config: Any, if_stale: bool) -> None:
    """Find levels by sector and month, associated values and contours, into design.nc."""
    run_stage("design", config, if_stale=if_stale)


@main.command()
@with_config
def report(config: Any) -> None:
    """Write report.html and verdict.json from the artefacts that are there and up to date."""
    from msce_cli.stages.report import run as write_report

    write_report(config)


@main.command()
@with_config
@click.option("--slurm", "on_slurm", is_flag=True, help="Submit the missing cases as Slurm job arrays, and return.")
@click.option("--dry-run", is_flag=True, help="Show what would be run or submitted, and do nothing.")
@click.option("--status", is_flag=True, help="Show the state of each case, and do nothing.")
@click.option("--figures", is_flag=True, help="Draw each case's own figures too.")
def sweep(config: Any, on_slurm: bool, dry_run: bool, status: bool, figures: bool) -> None:
    """Fit and validate every combination in the sweep section."""
    from msce_cli.batch import local, slurm

    if status or (dry_run and not on_slurm):
        slurm.show_status(config, figures)
    elif on_slurm:
        slurm.submit(config, figures, dry_run)
    else:
        local.run_locally(config, figures)


@main.command(hidden=True)
@with_config
def source_listing(config: Any) -> None:
    """What `make` compares, to notice a source file that was edited, added or deleted."""
    from msce_cli.stages import pipeline

    console.result(pipeline.source_listing(config))


@main.command(hidden=True)
@click.argument("plan", type=click.Path(path_type=Path))
@click.argument("place", type=int, required=False)
@click.option("--out-of-time", is_flag=True, help="Run nothing, and fail if the case would gain nothing by a requeue.")
def sweep_job(plan: Path, place: int | None, out_of_time: bool) -> None:
    """What a Slurm job runs: the case at PLACE in the plan, or else the gathering."""
    from msce_cli.batch import slurm

    slurm.run_job(plan, place, out_of_time)
