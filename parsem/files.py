"""Files that are either whole or absent, and HDF5 files that say what they are."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import h5py

from parsem.errors import InputError


def partial_name(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def commit(partial: Path, path: Path) -> None:
    """Give a finished file its real name, once its content is safely on the disk."""
    with open(partial, "rb") as file:
        os.fsync(file.fileno())
    os.replace(partial, path)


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


@dataclass(frozen=True)
class StoredFormat:
    name: str
    version: int

    @contextmanager
    def open(self, path: Path) -> Iterator[h5py.File]:
        """Open for reading, if the file is of this format and no newer than this program."""
        # Locks are missing on some cluster file systems, and these files never change.
        with h5py.File(path, "r", locking=False) as file:
            found = file["format"][()].decode() if "format" in file else "some other HDF5 file"
            if found != self.name:
                raise InputError(
                    f"{path} is not a {self.name}: it is {'a ' * ('format' in file)}{found}."
                )
            if (version := int(file["format_version"][()])) > self.version:
                raise InputError(
                    f"{path} has format version {version}, and this parsem reads up to "
                    f"{self.version}. Install a newer parsem."
                )
            yield file
