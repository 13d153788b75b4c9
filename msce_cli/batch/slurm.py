"""A sweep as Slurm job arrays, with one more job that gathers them."""

import contextlib
import json
import shlex
import shutil
import time
from collections import Counter
from pathlib import Path
from typing import Any

from msce_cli.artefacts import storage
from msce_cli.base import console
from msce_cli.base.errors import MsceError
from msce_cli.base.text import counted
from msce_cli.batch import slurm_commands
from msce_cli.batch.cases import Case, cases_of, finished
from msce_cli.config import load
from msce_cli.config.load import Config

# Its key in the record of jobs, which no case's name can be.
GATHER = "gather"


class Jobs:
    """The job that was last submitted for each case, and which of them Slurm still has."""

    def __init__(self, config: Config) -> None:
        self._path = config.output / "slurm" / "jobs.json"
        self.numbers: dict[str, str] = {}
        with contextlib.suppress(FileNotFoundError, ValueError):
            self.numbers = json.loads(self._path.read_text())
        queue = slurm_commands.queue() if self.numbers and shutil.which("squeue") else {}
        self.active = {name: queue[number] for name, number in self.numbers.items() if number in queue}

    def note(self, numbers: dict[str, str]) -> None:
        self.numbers |= numbers
        storage.write_bytes(self._path, json.dumps(self.numbers, indent=1).encode())


def show_status(config: Config, figures: bool) -> None:
    cases = cases_of(config, figures)
    # The queue first: a job that ends in between then shows as done, and not as missing.
    jobs = Jobs(config)
    states: Counter[str] = Counter()
    for number, (case, done) in enumerate(zip(cases, finished(cases), strict=True)):
        state = "done" if done else jobs.active.get(case.name) or ("failed" if case.failure else "missing")
        states[state] += 1
        detail = f"  (job {jobs.numbers[case.name]})" if case.name in jobs.active else ""
        console.result(f"{number:>5}  {state:<10}  {case.label}{detail}")
        if state == "failed":
            console.result(f"         {case.failure}")
    gathering = f"; the gathering job is {jobs.active[GATHER]}" if GATHER in jobs.active else ""
    console.result(f"sweep: {', '.join(f'{count} {state}' for state, count in states.items())}{gathering}")


def submit(config: Config, figures: bool, dry_run: bool) -> None:
    """The cases that are neither finished nor in the queue."""
    cases, options = cases_of(config, figures), slurm_commands.user_options(config.settings.slurm)
    with contextlib.nullcontext() if dry_run else storage.lock(config.output, "sweep"):
        jobs = Jobs(config)
        unfinished = [case for case, done in zip(cases, finished(cases), strict=True) if not done]
        missing = [case for case in unfinished if case.name not in jobs.active]
        queued = len(unfinished) - len(missing)
        console.result(
            f"sweep: {counted(len(cases), 'case')}: {len(cases) - len(unfinished)} done, {queued} in the queue, "
            f"{len(missing)} to submit"
        )
        if not unfinished and GATHER not in jobs.active and not dry_run:
            _gather(config, cases)
        elif missing or (unfinished and GATHER not in jobs.active):
            _submit(config, figures, missing, jobs, options, dry_run)


def _submit(config: Config, figures: bool, missing: list[Case], jobs: Jobs, options: list[str], dry_run: bool) -> None:
    # Jobs read the settings as they were at submission, whatever becomes of the config meanwhile.
    folder = config.output.absolute() / "slurm" / f"submission-{time.time_ns()}"
    plan: dict[str, Any] = {
        "config": str(config.path.absolute()),
        "output": str(config.output.absolute()),
        "given": config.given,
    }
    plan |= {"figures": figures, "cases": [case.name for case in missing]}
    texts = slurm_commands.scripts(folder / "plan.json")
    if dry_run:
        for name, text in texts.items():
            console.result(f"\n--- {folder / name}\n{text}")
    else:
        for name, text in (texts | {"plan.json": json.dumps(plan, indent=1)}).items():
            storage.write_bytes(folder / name, text.encode("utf-8", "surrogateescape"))

    def sbatch(ours: list[str], *script: str) -> str:
        command = ["sbatch", "--parsable", "--open-mode=append", *ours, *options, *script]
        if dry_run:
            console.result(shlex.join(command))
        return "JOB" if dry_run else slurm_commands.submit(command)

    arrays = {jobs.numbers[name].partition("_")[0] for name in jobs.active if name != GATHER}
    size, warning = slurm_commands.largest_array(), slurm_commands.warning_option(config.settings.slurm)
    for first in range(0, len(missing), size):
        part = missing[first : first + size]
        ours = [
            "--job-name=msce-case",
            f"--array=0-{len(part) - 1}",
            "--requeue",
            warning,
            slurm_commands.log_option(folder, "%A_%a.log"),
        ]
        arrays.add(number := sbatch(ours, str(folder / "case.sh"), str(first)))
        if not dry_run:
            # At once, so that these are not submitted twice if the next array is refused.
            jobs.note({case.name: f"{number}_{task}" for task, case in enumerate(part)})
            console.result(f"  submitted {counted(len(part), 'case')} as the job array {number}")
    after = f"--dependency=afterany:{':'.join(sorted(arrays))}"
    number = sbatch(
        ["--job-name=msce-gather", after, slurm_commands.log_option(folder, "gather.log")], str(folder / "gather.sh")
    )
    if not dry_run:
        if jobs.active.get(GATHER) == "pending":
            slurm_commands.call("scancel", jobs.numbers[GATHER])
        jobs.note({GATHER: number})
        console.result(
            f"  job {number} will gather them into {config.output / 'sweep.nc'}; --status shows how far they are"
        )


def run_job(plan_path: Path, place: int | None) -> None:
    """The case at `place` in the plan, or else the gathering."""
    from msce_cli.batch.local import run_case

    plan: dict[str, Any] = json.loads(plan_path.read_text())
    config = load.check(Path(plan["config"]), plan["given"], Path(plan["output"]))
    cases = cases_of(config, plan["figures"])
    if place is None:
        with storage.lock(config.output, "sweep"):
            _gather(config, cases)
        return
    case = next(case for case in cases if case.name == plan["cases"][place])
    console.note(f"case {case.label}, logging to {case.folder / 'log.txt'}")
    if failure := run_case(case):
        raise MsceError(failure)


def _gather(config: Config, cases: list[Case]) -> None:
    from msce_cli.batch.gather import gather

    gather(config, cases)
