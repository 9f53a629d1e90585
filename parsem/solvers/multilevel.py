"""The pressure preconditioner B = blocks⁻¹ + P V Pᵀ, with V one algebraic multigrid cycle."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from parsem.arrays import Floats
from parsem.parallel.gather_scatter import GatherScatter
from parsem.sem.space import Space
from parsem.sem.two_level import TwoLevels
from parsem.solvers.krylov import set_from_options

PREFIX = "pressure_coarse_"
MULTIGRID_DEFAULTS = {
    "pc_type": "gamg",
    # The sub-mesh is stretched near element faces, so its weak couplings must be ignored. On the
    # coarser levels a lower threshold keeps the operators from filling in.
    "pc_gamg_threshold": "0.02",
    "pc_gamg_threshold_scale": "0.3",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": "1",
    "mg_levels_pc_type": "jacobi",
}


def _assemble(local: sparse.csr_matrix, exchange: GatherScatter) -> PETSc.Mat:
    """The sum of all ranks' matrices, as Rᵀ diag(local) R with R the copy to ghosts."""
    comm, size = exchange.comm, (exchange.size, PETSc.DECIDE)

    def matrix(
        columns: tuple[int, int], starts: np.ndarray, places: np.ndarray, values: Floats
    ) -> PETSc.Mat:
        csr = starts.astype(PETSc.IntType), places.astype(PETSc.IntType), values
        return PETSc.Mat().createAIJ((size, columns), csr=csr, comm=comm)

    local.sort_indices()
    offset = comm.scan(exchange.size) - exchange.size
    blocks = matrix(size, local.indptr, local.indices + offset, local.data)
    rows = np.arange(exchange.size + 1)
    copy = matrix(
        (exchange.owned, PETSc.DECIDE), rows, exchange.global_numbers, np.ones(exchange.size)
    )
    product = blocks.PtAP(copy)
    result = product.copy()  # the product would keep its factors and work space alive
    for temporary in (product, blocks, copy):
        temporary.destroy()
    result.setOption(PETSc.Mat.Option.SPD, True)
    return result


class MultilevelPreconditioner:
    def __init__(self, space: Space, openings: Sequence[str]) -> None:
        self._levels = TwoLevels(space, openings)
        self._exchange = exchange = self._levels.coarse.exchange
        held = self._levels.coarse_opening_nodes()
        if not openings:  # only differences of pressure matter, so any one node will do
            held = exchange.global_numbers == 0
        self._held = np.flatnonzero(held)
        laplacian, keep = self._levels.coarse_laplacian(), sparse.diags(1.0 * ~held)
        laplacian = (keep @ laplacian @ keep + sparse.diags(laplacian.diagonal() * held)).tocsr()

        self._cycle = PETSc.PC().create(space.comm)
        self._cycle.setOperators(_assemble(laplacian, exchange))
        options = PETSc.Options(PREFIX)
        added = [key for key in MULTIGRID_DEFAULTS if not options.hasName(key)]
        for key in added:
            options[key] = MULTIGRID_DEFAULTS[key]
        try:
            set_from_options(self._cycle, PREFIX)
        finally:
            for key in added:
                del options[key]
        self._residual, self._correction = np.zeros((2, exchange.size))
        self._vectors = [
            PETSc.Vec().createWithArray(array, (exchange.owned, PETSc.DECIDE), comm=space.comm)
            for array in (self._residual, self._correction)
        ]

    def __call__(self, residual: Floats, out: Floats) -> None:
        self._levels.restrict(residual, self._residual)
        self._exchange.add_to_owners(self._residual)
        self._residual[self._held] = 0
        self._cycle.apply(*self._vectors)
        self._exchange.copy_to_ghosts(self._correction)
        self._correction[self._held] = 0
        self._levels.combine(residual, self._correction, out)
