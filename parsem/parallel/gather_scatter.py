"""Nodes that ranks share, and the exchange between neighbours, on a PETSc star forest."""

import math
from functools import cache

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from parsem.arrays import Floats, Integers
from parsem.parallel.collective import Comm


@cache
def _row_type(width: int) -> MPI.Datatype:
    # PETSc does not recognise a contiguous type of one entry.
    return MPI.DOUBLE.Create_contiguous(width).Commit() if width > 1 else MPI.DOUBLE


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
        self.comm = comm
        self.size = len(keys)
        self.owned = int((owners == comm.rank).sum())
        ghost_owners = owners[self.owned :]
        places = self._ask_owners(keys[: self.owned], keys[self.owned :], ghost_owners)
        self._forest = _star_forest(comm, self.owned, ghost_owners, places)
        starts = np.cumsum([0, *comm.allgather(self.owned)])
        self.global_numbers: Integers = np.concatenate(
            [starts[comm.rank] + np.arange(self.owned), starts[ghost_owners] + places]
        )

    def _ask_owners(self, own_keys: Integers, ghost_keys: Integers, owners: Integers) -> Integers:
        """Each ghost's place in its owner's array."""
        by_owner = np.argsort(owners, kind="stable")
        ends = np.cumsum(np.bincount(owners, minlength=self.comm.size))
        questions = self.comm.alltoall(np.split(ghost_keys[by_owner], ends[:-1]))
        order = np.argsort(own_keys)
        ordered = own_keys[order]
        answers = self.comm.alltoall([order[np.searchsorted(ordered, keys)] for keys in questions])
        places = np.empty(len(ghost_keys), dtype=np.int64)
        places[by_owner] = np.concatenate(answers)
        return places

    def _parts(self, values: Floats) -> tuple[MPI.Datatype, Floats, Floats]:
        return _row_type(math.prod(values.shape[1:])), values[: self.owned], values[self.owned :]

    def add_to_owners(self, values: Floats) -> None:
        """Add every ghost to its owner's value, and zero the ghost."""
        if self.comm.size > 1:
            row, owned, ghosts = self._parts(values)
            self._forest.reduceBegin(row, ghosts, owned, MPI.SUM)
            self._forest.reduceEnd(row, ghosts, owned, MPI.SUM)
            ghosts[...] = 0

    def copy_to_ghosts(self, values: Floats) -> None:
        if self.comm.size > 1:
            row, owned, ghosts = self._parts(values)
            self._forest.bcastBegin(row, owned, ghosts, MPI.REPLACE)
            self._forest.bcastEnd(row, owned, ghosts, MPI.REPLACE)

    def assemble(self, values: Floats) -> Floats:
        """In place, give every copy of a node the sum over all its copies."""
        self.add_to_owners(values)
        self.copy_to_ghosts(values)
        return values
