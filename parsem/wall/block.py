"""The wall's own nodes, with the fluid that they carry, solved directly.

Elastic waves cross many nodes in a step, so no diagonal stands in for the wall's operator.
"""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from parsem.arrays import Floats
from parsem.kernels.flat import put_rows
from parsem.parallel.gather_scatter import GatherScatter
from parsem.sem.constraints import Constraints
from parsem.sem.space import Space
from parsem.solvers.distributed import assembled, to_petsc
from parsem.solvers.krylov import set_from_options
from parsem.wall.membrane import Membrane


def _block_diagonal(blocks: Floats) -> sparse.csr_matrix:
    count = len(blocks)
    entries = blocks, np.arange(count), np.arange(count + 1)
    return sparse.bsr_matrix(entries, (3 * count, 3 * count), blocksize=(3, 3)).tocsr()


class WallBlock:
    """Every method is collective."""

    def __init__(self, space: Space, constraints: Constraints, membrane: Membrane) -> None:
        self._comm, nodes, numbering = space.comm, membrane.nodes, space.numbering
        self._exchange = GatherScatter(space.comm, numbering.keys[nodes], numbering.owners[nodes])
        self.nodes = nodes[: self._exchange.owned]
        """Those that this rank owns."""
        self._allowed = constraints.projectors(nodes)
        allowed = _block_diagonal(self._allowed)
        rows = assembled(allowed @ membrane.stiffness_matrix() @ allowed, self._exchange, 3)
        self._stiffness, self._first = (
            rows,
            3 * (space.comm.scan(len(self.nodes)) - len(self.nodes)),
        )
        # The mass in the original shape, so that a step does not depend on when this was factored.
        self._fluid_mass = space.mass[self.nodes]
        self._matrix: PETSc.Mat | None = None
        self._solver = PETSc.PC().create(space.comm)
        self.solves = 0

    def factor(self, inertia: float, on_stiffness: float, local: Floats) -> None:
        """The matrix σM + `on_stiffness` K + `local`, the last from this rank's faces."""
        owned, allowed = len(self.nodes), self._allowed[: len(self.nodes)]
        blocks = self._exchange.assemble(local.copy())[:owned]
        blocks += inertia * self._fluid_mass[:, None, None] * np.eye(3)
        # What is held gets a diagonal of the same size, and no force.
        held = np.einsum("naa->n", blocks)[:, None, None] * (np.eye(3) - allowed)
        own = _block_diagonal(allowed @ blocks @ allowed + held)
        own = sparse.csr_matrix(
            (own.data, own.indices + self._first, own.indptr), self._stiffness.shape
        )
        matrix = to_petsc(self._comm, own + on_stiffness * self._stiffness, 3 * owned)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        for spent in (self._solver, self._matrix):
            if spent is not None:
                spent.destroy()
        self._matrix, self._solver = matrix, _direct_solver(matrix)
        self._vectors, self.inertia = matrix.createVecs(), inertia

    def solve(self, load: Floats) -> Floats:
        """(node, 3) at `nodes`, from a load that is assembled and within the constraints."""
        given, found = self._vectors
        given.array_w[:] = load.take(self.nodes, axis=0).reshape(-1)
        self._solver.apply(given, found)
        self.solves += 1
        return found.array_r.reshape(-1, 3)

    def put(self, factor: float, values: Floats, field: Floats) -> None:
        put_rows(self.nodes, factor, values, field)


def _direct_solver(matrix: PETSc.Mat) -> PETSc.PC:
    """The best that this PETSc has. Without MUMPS, every rank factors the whole wall."""
    solver, alone = PETSc.PC().create(matrix.comm), matrix.comm.size == 1
    solver.setOperators(matrix)
    package = "cholmod" if alone else "mumps"
    if PETSc.Sys.hasExternalPackage("suitesparse" if alone else "mumps"):
        solver.setType("cholesky")
        solver.setFactorSolverType(package)
    else:
        solver.setType("redundant")
    set_from_options(solver, "wall_")
    return solver
