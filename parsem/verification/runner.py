"""Running a case that is given as a tree of keys, and comparing it with an exact solution."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from parsem.arrays import Floats
from parsem.case.loading import Case
from parsem.case.overrides import Tree, with_overrides
from parsem.output.folder import scratch_folder
from parsem.parallel.collective import largest
from parsem.simulation import Simulation


@contextmanager
def simulation_of(tree: Tree) -> Iterator[Simulation]:
    """On all ranks, with results in a folder that is removed afterwards."""
    with scratch_folder(MPI.COMM_WORLD) as folder:
        yield Simulation(Case(folder / "case.toml", with_overrides(tree, {"output.report": False})))


def velocity_error(simulation: Simulation, exact: Callable[[Floats, float], Floats]) -> float:
    """The largest difference in any component at any node. Collective."""
    difference = simulation.velocity - exact(simulation.points, simulation.time)
    return float(largest(MPI.COMM_WORLD, np.abs(difference).max(initial=0)))
