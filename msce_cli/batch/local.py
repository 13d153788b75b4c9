"""Running the cases of a sweep."""

import contextlib
import os
import traceback
from pathlib import Path

from msce_cli.artefacts import storage
from msce_cli.base import console, signals, workers
from msce_cli.base.errors import MsceError, StoppedError
from msce_cli.base.text import counted
from msce_cli.batch.cases import Case, cases_of, finished
from msce_cli.config.load import Config


def run_locally(config: Config, figures: bool) -> Path:
    from msce_cli.batch.gather import gather

    cases, own_process = cases_of(config, figures), os.getpid()

    def stop(number: int) -> None:
        if os.getpid() != own_process:
            os._exit(1)
        raise StoppedError(number, "Stopped. Run the same command to go on from the cases' checkpoints.")

    with storage.lock(config.output, "sweep"), signals.handled_by(stop):
        missing = [case for case, done in zip(cases, finished(cases), strict=True) if not done]
        console.note(
            f"sweep: {counted(len(cases), 'case')}, of which {len(cases) - len(missing)} are finished and skipped"
        )
        if missing:
            _prepare(missing)
        with console.progress("sweep", len(cases), len(cases) - len(missing)) as advance:
            # Fewer cases than cores are quicker one by one, each with its chains side by side.
            for _ in (workers.parallel_map if len(missing) >= workers.available() else map)(run_case, missing):
                advance(1)
        return gather(config, cases)


def _prepare(cases: list[Case]) -> None:
    """Make the shared margins with all cores, and compile once, before the workers part ways."""
    from msce_cli.base import jit
    from msce_cli.stages import validate  # noqa: F401 - so that the workers inherit them
    from msce_cli.stages.fit import joint, stagewise  # noqa: F401

    for case in {case.homes["transform"]: case for case in cases}.values():
        # A failure here comes again within each of its cases, which record it.
        with contextlib.suppress(MsceError):
            for name in case.stages[:-2]:
                case.run_stage(name)
    jit.compile_kernels()


def run_case(case: Case) -> str | None:
    """Returns why it failed, if it did. What it prints goes to its log.txt."""
    storage.make_folder(case.folder)
    case.failure_note.unlink(missing_ok=True)
    with (case.folder / "log.txt").open("a", encoding="utf-8", errors="backslashreplace", newline="\n") as log:
        try:
            with contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
                console.note(f"case {case.label}")
                for name in case.stages:
                    case.run_stage(name)
            return None
        except StoppedError:
            raise
        except MsceError as error:
            failure = str(error)
        # Whatever goes wrong in one case must not stop the others.
        except Exception as error:
            traceback.print_exc(file=log)
            failure = f"{type(error).__name__}: {error}. See {log.name}."
        print(f"Error: {failure}", file=log)
    storage.write_bytes(case.failure_note, failure.encode(errors="backslashreplace"))
    return failure
