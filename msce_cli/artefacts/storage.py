"""Writing files so that a killed job, a full disk or a second run cannot damage them."""

import contextlib
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from msce_cli.base import console
from msce_cli.base.errors import MsceError

# A temporary file this old was left by a killed job, and is no other run's work in progress.
ABANDONED_SECONDS = 3600


def make_folder(folder: Path, remedy: str = "Choose another folder with --out.") -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MsceError(f"Cannot create {folder}: {error.strerror}. {remedy}") from error


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yields a temporary name to write to, which becomes `path` once it is whole and on disk."""
    make_folder(path.parent)
    _remove_abandoned(path.parent)
    temporary = path.with_name(f".{path.name}.{secrets.token_hex(6)}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except (OSError, RuntimeError) as error:
        # The NetCDF library reports a full disk as an "HDF error", or as a denied permission.
        full = shutil.disk_usage(path.parent).free < 2**20
        cause = "no space is left on the disk" if full else getattr(error, "strerror", None) or error
        raise MsceError(
            f"Cannot write {path}: {cause}. Check the disk's free space, your quota and the folder's "
            "permissions, then run again. Earlier files are intact."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with atomic_write(path) as temporary:
        temporary.write_bytes(content)


def _remove_abandoned(folder: Path) -> None:
    for leftover in folder.glob(".*.partial"):
        with contextlib.suppress(OSError):
            if time.time() - leftover.stat().st_mtime > ABANDONED_SECONDS:
                leftover.unlink()


@contextlib.contextmanager
def lock(folder: Path, name: str = "run", shared: bool = False) -> Iterator[None]:
    """Wait until no other run works in `folder`. Holders of a `shared` lock do not wait for each other.

    The system frees the lock when its holder dies. Where the file system refuses locks we go on
    without one: files are still whole, and digests stop a stage from mixing two runs' artefacts.
    """
    make_folder(folder)
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
            with contextlib.suppress(OSError):
                file = stack.enter_context((folder / f".{name}.lock").open("a+"))
                try:
                    fcntl.flock(file, mode | fcntl.LOCK_NB)
                except BlockingIOError:
                    console.note(f"Waiting for another run that is working in {folder}.")
                    fcntl.flock(file, mode)
        yield
