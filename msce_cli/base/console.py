"""What the user sees: results on standard output, progress and warnings on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TextIO

from msce_cli.base.findings import Finding

LOG_LINE_SECONDS = 15


def result(text: str) -> None:
    _print(text, sys.stdout)


def note(text: str) -> None:
    _print(text, sys.stderr)


def _print(text: str, stream: TextIO) -> None:
    """A letter that the console's code page lacks is escaped."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def warn(text: str) -> None:
    note(f"Warning: {text}")


def show(finding: Finding) -> None:
    apart = "\n  " if "\n" in finding.text else " "
    warn(f"[{finding.code}: {finding.label}] {finding.text}{apart}{finding.remedy}".rstrip())


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with the number of steps just made."""
    if sys.stderr.isatty():
        from tqdm import tqdm

        # Its monitor thread would make it unsafe to fork workers.
        tqdm.monitor_interval = 0
        with tqdm(desc=label, total=total, initial=done, leave=False, dynamic_ncols=True) as bar:
            yield bar.update
        return

    last_line = time.monotonic()

    def advance(steps: int) -> None:
        nonlocal done, last_line
        done += steps
        if time.monotonic() - last_line >= LOG_LINE_SECONDS:
            last_line = time.monotonic()
            note(f"{label}: {done} of {total} ({done / max(total, 1):.0%})")

    yield advance
