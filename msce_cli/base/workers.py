"""Worker processes, as many as this job may use."""

import contextlib
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import connection
from pathlib import Path
from typing import Any, TypeVar

from msce_cli.base import console
from msce_cli.base.errors import MsceError, StoppedError

Item = TypeVar("Item")
Result = TypeVar("Result")

# Forked workers inherit imports and compiled kernels. Elsewhere than on Linux, forking is unsafe.
CONTEXT: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
POLL_SECONDS = 0.2
SECONDS_TO_SAVE = 5

_job: Any = None


def available() -> int:
    """MSCE_WORKERS, or else the least of the CPU affinity, Slurm's allocation and a container's quota."""
    if _job is not None:
        return 1
    if chosen := os.environ.get("MSCE_WORKERS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise MsceError(f"MSCE_WORKERS is '{chosen}'. Set it to a whole number from 1, or unset it.")
        return int(chosen)
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    allocated = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    if allocated.isdecimal():
        counts.append(int(allocated))
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        counts.append(math.ceil(int(quota) / int(period)))
    return max(1, min(counts))


def one_blas_thread() -> Any:
    """A context manager. Threads do not pay on matrices this small, and would change the rounding."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def parallel_map(
    job: Callable[[Item], Result], items: Sequence[Item], while_waiting: Callable[[], object] = lambda: None
) -> Iterator[Result]:
    """`job` of each item, in order. Only a few results are held at a time."""
    count = min(available(), len(items))
    if count <= 1:
        yield from map(job, items)
        return
    pool = ProcessPoolExecutor(count, CONTEXT, _start_worker, (job, os.getpid()))
    others = set(multiprocessing.active_children())
    pending: deque[Future[Result]] = deque()
    try:
        for place, item in enumerate(items):
            pending.append(pool.submit(_run_job, item))
            while len(pending) > (8 * count if place < len(items) - 1 else 0):
                while not wait([pending[0]], POLL_SECONDS).done:
                    while_waiting()
                yield pending.popleft().result()
    except BaseException as error:
        _stop(set(multiprocessing.active_children()) - others)
        if isinstance(error, BrokenProcessPool):
            raise MsceError(
                "A worker process died, most likely for lack of memory. "
                "Run again with more memory, or with fewer --workers."
            ) from error
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def map_with_progress(label: str, job: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    results = []
    with console.progress(label, len(items)) as advance:
        for result in parallel_map(job, items):
            results.append(result)
            advance(1)
    return results


def _stop(processes: set[Any]) -> None:
    """Politely first, so that a worker in the middle of a chain saves it."""
    deadline = time.monotonic() + SECONDS_TO_SAVE
    for worker in processes:
        worker.terminate()
    for worker in processes:
        connection.wait([worker.sentinel], max(0, deadline - time.monotonic()))
        worker.kill()


def _start_worker(job: Callable[[Any], Any], parent: int) -> None:
    global _job
    _job = job
    one_blas_thread()
    # Ctrl-C reaches the whole process group, and the parent answers for it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    """Without this, the workers of a killed run would go on writing into its folder."""
    while os.getppid() == parent:
        time.sleep(POLL_SECONDS)
    os._exit(1)


def _run_job(item: Any) -> Any:
    try:
        return _job(item)
    except StoppedError:
        # Its work is saved, and it must not take up the next item.
        os._exit(1)
