"""Files that are either whole or absent."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from parsem.errors import InputError


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def commit(partial: Path, path: Path) -> None:
    """Give a finished file its real name, once its content is safely on the disk."""
    with open(partial, "rb") as file:
        os.fsync(file.fileno())
    os.replace(partial, path)
    # The name must outlast a power cut too, since older files may now be deleted.
    with suppress(OSError):  # not every file system can do that
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report the system's refusal to write as bad input, naming the path."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"cannot write {path}: {reason}.") from error


@contextmanager
def written_atomically(path: Path) -> Iterator[Path]:
    """Yields the name to write to. An earlier file at `path` survives any failure."""
    partial = partial_name(path)
    try:
        with writing(path):
            yield partial
            commit(partial, path)
    finally:
        with suppress(OSError):
            partial.unlink()
