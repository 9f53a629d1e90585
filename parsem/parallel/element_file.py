"""HDF5 files of element arrays, stored in the whole mesh's order, for any number of ranks.

A rank's elements lie scattered through the file. So the ranks first trade elements until each
holds one unbroken slab, which MPI-IO then writes in a single piece.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from mpi4py import MPI

from parsem.arrays import Floats, Integers
from parsem.errors import InputError
from parsem.parallel.collective import Comm

ROWS_AT_ONCE = 100_000


class Slabs:
    """Moves rows between the ranks that compute them and the ranks that store them. Collective."""

    def __init__(self, comm: Comm, elements: Integers, count: int) -> None:
        self.comm, self.count = comm, count
        bounds = np.arange(comm.size + 1) * count // comm.size
        self.mine = slice(bounds[comm.rank], bounds[comm.rank + 1])
        self._order = np.argsort(elements)
        ends = np.searchsorted(elements[self._order], bounds)
        arrivals = comm.alltoall(np.split(elements[self._order], ends[1:-1]))
        self._computed_counts = np.diff(ends)
        self._stored_counts = np.array([len(arrival) for arrival in arrivals])
        self._places = np.concatenate(arrivals) - bounds[comm.rank]

    def _trade(self, rows: Floats, sent: Integers, received: Integers) -> Floats:
        result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        row = MPI.BYTE.Create_contiguous(rows.itemsize * int(np.prod(rows.shape[1:]))).Commit()
        self.comm.Alltoallv([np.ascontiguousarray(rows), sent, row], [result, received, row])
        row.Free()
        return result

    def to_slab(self, rows: Floats) -> Floats:
        arrived = self._trade(rows[self._order], self._computed_counts, self._stored_counts)
        return arrived[np.argsort(self._places)]

    def from_slab(self, slab: Floats) -> Floats:
        arrived = self._trade(slab[self._places], self._stored_counts, self._computed_counts)
        return arrived[np.argsort(self._order)]


def check_parallel_hdf5(comm: Comm) -> None:
    if comm.size > 1 and not h5py.get_config().mpi:
        raise InputError(
            "this h5py was built without MPI, so several ranks cannot write a checkpoint. "
            "Run scripts/setup, and start the run with the mpirun that it installs."
        )


class ElementWriter:
    """Every method is collective, and every rank passes the same names and shared values."""

    def __init__(self, path: Path, slabs: Slabs) -> None:
        self._slabs = slabs
        parallel = {"driver": "mpio", "comm": slabs.comm} if slabs.comm.size > 1 else {}
        self._file = h5py.File(path, "w", **parallel)

    def write_elements(self, name: str, rows: Floats) -> None:
        dataset = self._file.create_dataset(name, (self._slabs.count, *rows.shape[1:]), rows.dtype)
        dataset[self._slabs.mine] = self._slabs.to_slab(rows)

    def write_nodes(self, name: str, keys: Integers, rows: Floats) -> None:
        """One rank after another, so the order depends on the partition, but the keys do not."""
        counts = self._slabs.comm.allgather(len(keys))
        start = sum(counts[: self._slabs.comm.rank])
        for part, values in (("keys", keys), ("values", rows)):
            shape = sum(counts), *values.shape[1:]
            dataset = self._file.create_dataset(f"{name}/{part}", shape, values.dtype)
            if len(keys):
                dataset[start : start + len(keys)] = values

    def write_shared(self, name: str, value: Any) -> None:
        """A number, a small array or a text that all ranks hold."""
        # Parallel HDF5 cannot write strings of variable length.
        data = np.array(value.encode() if isinstance(value, str) else value)
        dataset = self._file.create_dataset(name, data.shape, data.dtype)
        if self._slabs.comm.rank == 0 and data.size:
            dataset[...] = data

    def close(self) -> None:
        self._file.close()


def read_nodes(file: h5py.File, name: str, keys: Integers) -> Floats:
    """In pieces, so that no rank holds all rows. Not collective."""
    stored, values = file[f"{name}/keys"], file[f"{name}/values"]
    rows, order = np.zeros((len(keys), *values.shape[1:])), np.argsort(keys)
    for start in range(0, len(stored), ROWS_AT_ONCE):
        piece = stored[start : start + ROWS_AT_ONCE]
        if (wanted := np.isin(piece, keys)).any():
            places = order[np.searchsorted(keys[order], piece[wanted])]
            rows[places] = values[start : start + ROWS_AT_ONCE][wanted]
    return rows


def read_shared(file: h5py.File, name: str) -> Any:
    value = file[name][()]
    return value.decode() if isinstance(value, bytes) else value
