"""An HDF5 file that all ranks write together, and that is either whole or absent.

Rank 0 lays the file out. The ranks then only fill in their rows, so HDF5 has nothing left to
allocate, and a refused write cannot leave some ranks waiting for the others.
"""

import math
import os
import shutil
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parsem.errors import CaseWarning, InputError
from parsem.files import commit, partial_name, writing
from parsem.hdf5 import StoredFormat, new_hdf5
from parsem.parallel import checksums
from parsem.parallel.collective import Comm, from_root, largest, shared_errors

# For what a file holds besides its arrays.
SPARE_BYTES = 100_000


def has_mpi_io() -> bool:
    return bool(h5py.get_config().mpi)


def announce_slow_route(comm: Comm) -> None:
    if comm.size > 1 and comm.rank == 0 and not has_mpi_io():
        warnings.warn(
            "this h5py was built without MPI, so rank 0 writes all checkpoints and fields. "
            "The files are the same, but on many ranks they take longer.",
            CaseWarning,
            stacklevel=1,
        )


def _check_room(path: Path, size: int) -> None:
    """Beforehand, so that a file which cannot fit does not take the last room from the others."""
    disk = shutil.disk_usage(path.parent)
    # Some file systems do not tell their size.
    if disk.total and disk.free < size + SPARE_BYTES:
        raise InputError(
            f"cannot write {path}: it needs {(size + SPARE_BYTES) / 1e6:.3g} MB, and the disk has "
            f"{disk.free / 1e6:.3g} MB free."
        )


class JointFile:
    """Every rank adds the same names in the same order. Only `write` is collective."""

    def __init__(self, comm: Comm, kind: StoredFormat) -> None:
        self._comm = comm
        self._shared: dict[str, np.ndarray] = {}
        self._rows: dict[str, np.ndarray] = {}
        self._options: dict[str, Any] = {}
        for name, value in kind.heading.items():
            self.add_shared(name, value)

    def add_shared(self, name: str, value: Any) -> None:
        """A number, a small array or a text. Rank 0's is stored."""
        self._shared[name] = np.array(
            value.encode() if isinstance(value, str) else value, order="C"
        )

    def add_rows(self, name: str, rows: np.ndarray) -> None:
        """This rank's rows of an array, which follow those of the rank before it."""
        self._rows[name] = np.ascontiguousarray(rows)

    def add_checksums(self) -> None:
        """Of all that has been added. Collective."""
        if table := checksums.table_of(self._comm, self._rows, self._shared):
            self.add_shared(checksums.NAME, table)
        # From this version on, HDF5 has checksums on its own structures.
        self._options["libver"] = "v108", "v108"

    def write(
        self,
        path: Path,
        complete: Callable[[h5py.File], object] | None = None,
        before_commit: Callable[[], object] | None = None,
    ) -> None:
        """Both functions are called on rank 0. The first may add attributes and links."""
        comm, partial = self._comm, partial_name(path)
        counts = np.array(comm.allgather([len(rows) for rows in self._rows.values()]), dtype=int)
        try:
            offsets = from_root(comm, lambda: self._lay_out(path, counts.sum(axis=0), complete))
            if not self._fill_together(partial, counts[: comm.rank].sum(axis=0)):
                self._fill_through_root(path, offsets)
            with shared_errors(comm), writing(path):
                if comm.rank == 0:
                    if before_commit:
                        before_commit()
                    commit(partial, path)
        except InputError:
            if comm.rank == 0:
                with suppress(OSError):
                    partial.unlink()
            raise

    def _lay_out(
        self, path: Path, counts: np.ndarray, complete: Callable[[h5py.File], object] | None
    ) -> list[int]:
        """Returns where each array's rows begin in the file."""
        offsets, early = [], h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        with writing(path):
            path.parent.mkdir(exist_ok=True)
            widths = [rows.itemsize * math.prod(rows.shape[1:]) for rows in self._rows.values()]
            _check_room(path, int(counts @ widths))
            with new_hdf5(partial_name(path), **self._options) as file:
                for name, value in self._shared.items():
                    file[name] = value
                for (name, rows), count in zip(self._rows.items(), counts, strict=True):
                    shape = count, *rows.shape[1:]
                    dataset = file.create_dataset(name, shape, rows.dtype, dcpl=early.copy())
                    offsets.append(dataset.id.get_offset() or 0)
                if complete:
                    complete(file)
        return offsets

    def _fill_together(self, partial: Path, starts: np.ndarray) -> bool:
        """With MPI-IO. It does not tell why it fails, so that is left to the other route."""
        comm, failed = self._comm, False
        if comm.size == 1 or largest(comm, not (has_mpi_io() and os.access(partial, os.W_OK))):
            return False
        try:
            with h5py.File(partial, "r+", driver="mpio", comm=comm) as file:
                for (name, rows), start in zip(self._rows.items(), starts, strict=True):
                    if rows.size:
                        file[name][start : start + len(rows)] = rows
        except (OSError, RuntimeError):
            failed = True
        return not largest(comm, failed)

    def _fill_through_root(self, path: Path, offsets: list[int]) -> None:
        """One rank's rows at a time, so that rank 0 never holds a whole array."""
        comm, failure = self._comm, None
        if comm.rank > 0:
            comm.recv(source=0)
            for rows in self._rows.values():
                comm.send(rows, dest=0)
        for rank in range(comm.size if comm.rank == 0 else 0):
            if rank:
                comm.send("your turn", dest=rank)
            for number, own in enumerate(self._rows.values()):
                rows = comm.recv(source=rank) if rank else own
                try:
                    with open(partial_name(path), "r+b") as file:
                        file.seek(offsets[number])
                        offsets[number] += file.write(checksums.bytes_of(rows))
                except OSError as error:  # the other ranks still wait for their turns
                    failure = failure or error
        with shared_errors(comm), writing(path):
            if failure:
                raise failure
