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


class Transaction:
    """Files that change together or not at all.

    Each is first written whole under a temporary name. They get their own names, in the order in which they were
    written, when the `with` block ends well.
    """

    def __init__(self) -> None:
        self._changes: dict[Path, Path | None] = {}  # the temporary file, or None for a removal

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._commit()
        finally:
            for temporary in filter(None, self._changes.values()):
                with contextlib.suppress(OSError):
                    temporary.unlink()

    @contextlib.contextmanager
    def writing(self, path: Path) -> Iterator[Path]:
        """Yields the temporary name to write to."""
        make_folder(path.parent)
        _remove_abandoned(path.parent)
        temporary = self._changes[path] = _temporary_name(path)
        with _explained(path):
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())

    def write_bytes(self, path: Path, content: bytes | memoryview) -> None:
        with self.writing(path) as temporary:
            temporary.write_bytes(content)

    def remove(self, path: Path) -> None:
        self._changes[path] = None

    def _commit(self) -> None:
        """The last file is replaced in one step. Those before it are set aside first, so that they can be put back."""
        set_aside: dict[Path, Path | None] = {}
        try:
            for place, (path, temporary) in enumerate(self._changes.items(), 1):
                with _explained(path):
                    if place < len(self._changes) or temporary is None:
                        set_aside[path] = path.replace(_temporary_name(path)) if path.is_file() else None
                    if temporary:
                        temporary.replace(path)
        except BaseException:
            for path, earlier in set_aside.items():
                with contextlib.suppress(OSError):
                    earlier.replace(path) if earlier else path.unlink()
            raise
        for earlier in filter(None, set_aside.values()):
            with contextlib.suppress(OSError):
                earlier.unlink()


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(6)}.partial")


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        # The NetCDF library reports a full disk as an "HDF error", or as a denied permission.
        full = shutil.disk_usage(path.parent).free < 2**20
        cause = "no space is left on the disk" if full else getattr(error, "strerror", None) or error
        raise MsceError(
            f"Cannot write {path}: {cause}. Check the disk's free space, your quota and the folder's "
            "permissions, then run again. Earlier files are intact."
        ) from error


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yields a temporary name to write to, which becomes `path` once it is whole and on disk."""
    with Transaction() as files, files.writing(path) as temporary:
        yield temporary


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
