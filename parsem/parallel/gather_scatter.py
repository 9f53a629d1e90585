"""Nodes that ranks share, and the exchange between neighbours, on a PETSc star forest."""

import math
from functools import cache

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parsem.arrays import Floats, Integers
from parsem.kernels.flat import add_rows
from parsem.meter import traffic
from parsem.parallel.collective import Comm


@cache
def _row_type(width: int, itemsize: int) -> MPI.Datatype:
    # PETSc has no single precision beside its double, but it copies integers of that size.
    entry = MPI.DOUBLE if itemsize == 8 else MPI.INT
    # It does not recognise a contiguous type of one entry.
    return entry.Create_contiguous(width).Commit() if width > 1 else entry


def _star_forest(comm: Comm, root_count: int, ranks: Integers, places: Integers) -> PETSc.SF:
    forest = PETSc.SF().create(comm)
    forest.setGraph(root_count, None, np.stack([ranks, places], axis=1).astype(PETSc.IntType))
    forest.setUp()
    return forest


class GatherScatter:
    """A rank's array of nodes holds those it owns, then *ghosts*: copies of other ranks' nodes.

    Arrays are shaped (node, ...) and contiguous. Every method is collective among neighbours.
    """

    def __init__(self, comm: Comm, keys: Integers, owners: Integers) -> None:
        """`keys` name the nodes alike on all ranks; `owners` are their ranks, own nodes first."""
        self.comm, self._alone = comm, comm.size == 1
        self.size = len(keys)
        self.owned = int((owners == comm.rank).sum())
        self._neighbours = len(np.unique(owners[self.owned :]))
        if self._alone:
            return
        # Each owner is told which nodes are wanted, and answers with where it keeps them.
        owners = owners[self.owned :]
        by_owner = np.argsort(owners, kind="stable")
        ends = np.cumsum(np.bincount(owners, minlength=comm.size))
        questions = comm.alltoall(np.split(keys[self.owned :][by_owner], ends[:-1]))
        order = np.argsort(keys[: self.owned])
        self._copied = order[np.searchsorted(keys[order], np.concatenate(questions))]
        """For each ghost that others hold of this rank's nodes, the node."""
        answers = np.stack([self._copied, np.arange(len(self._copied))], axis=1)
        ends = np.cumsum([len(asked) for asked in questions])
        places = np.empty((len(owners), 2), dtype=np.int64)
        places[by_owner] = np.concatenate(comm.alltoall(np.split(answers, ends[:-1])))
        self._outwards = _star_forest(comm, self.owned, owners, places[:, 0])
        self._inwards = _star_forest(comm, len(self._copied), owners, places[:, 1])
        self._inboxes: dict[tuple[int, int], Floats] = {}

    def _ghosts(self, values: Floats) -> Floats:
        """Also counts the exchange. Its messages are those between the ghosts and their owners."""
        ghosts = values[self.owned : self.size]
        traffic["exchanges"] += 1
        traffic["messages"] += self._neighbours
        traffic["bytes"] += ghosts.nbytes
        traffic["bytes_per_ghost"] += values.strides[0]
        return ghosts

    def add_to_owners(self, values: Floats) -> None:
        """Add every ghost to its owner's value, and zero the ghost."""
        ghosts = self._ghosts(values)
        if self._alone:
            return
        kind = (width := math.prod(values.shape[1:])), values.itemsize
        if (inbox := self._inboxes.get(kind)) is None:
            inbox = self._inboxes[kind] = np.empty((len(self._copied), width), values.dtype)
        self._inwards.reduceBegin(row := _row_type(*kind), ghosts, inbox, MPI.REPLACE)
        self._inwards.reduceEnd(row, ghosts, inbox, MPI.REPLACE)
        add_rows(self._copied, inbox, values.reshape(-1, width))
        ghosts.fill(0)

    def copy_to_ghosts(self, values: Floats) -> None:
        ghosts = self._ghosts(values)
        if self._alone:
            return
        row, owned = _row_type(math.prod(values.shape[1:]), values.itemsize), values[: self.owned]
        self._outwards.bcastBegin(row, owned, ghosts, MPI.REPLACE)
        self._outwards.bcastEnd(row, owned, ghosts, MPI.REPLACE)

    def assemble(self, values: Floats) -> Floats:
        """In place, give every copy of a node the sum over all its copies."""
        self.add_to_owners(values)
        self.copy_to_ghosts(values)
        return values
