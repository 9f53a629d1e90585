"""The element parts of a two-level preconditioner on a discontinuous space.

Shapes: residual and out (batch, point, lane); coarse nodes (batch, coarse point, lane);
coarse fields (coarse node,).
"""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.contraction import Matrix, contract, contract_add, contract_each
from parsem.kernels.indexed import gather, scatter_add
from parsem.kernels.lanes import vectors
from parsem.kernels.workspace import padded


@kernel
def add_restriction(
    restrict: Matrix, nodes: Integers, residual: Floats, coarse: Floats, work: Floats
) -> None:
    """coarse += Pᵀ residual, where `restrict` is the transpose of the 1-D interpolation."""
    n, m = restrict.rows, restrict.columns
    a = vectors(work)
    b = a + padded(n * n * n)
    for batch in range(len(nodes)):
        contract(restrict, vectors(residual) + batch * m * m * m, a, m * m, 1)
        contract(restrict, a, b, m, n)
        contract(restrict, b, a, 1, n * n)
        for p in range(n * n * n):
            scatter_add(coarse, nodes, batch * n * n * n + p, a[p])


@kernel
def solve_blocks_and_prolong(
    prolong: Matrix,
    nodes: Integers,
    eigenvectors: Floats,
    inverse_eigenvalues: Floats,
    residual: Floats,
    coarse: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """out = (S⊗S⊗S) Λ⁻¹ (S⊗S⊗S)ᵀ residual + P coarse.

    eigenvectors S (batch, direction, point, mode, lane); inverse_eigenvalues (batch, mode, lane).
    """
    m, n = prolong.rows, prolong.columns
    plane, cube = m * m, m * m * m
    a = vectors(work)
    b = a + padded(n * n * n)
    for batch in range(len(nodes)):
        result = vectors(out) + batch * cube
        for p in range(cube):
            result[p] = vectors(residual)[batch * cube + p]
        modes_r = vectors(eigenvectors) + 3 * batch * plane
        modes_s, modes_t = modes_r + plane, modes_r + 2 * plane
        contract_each(prolong, modes_r, True, result, plane, 1)
        contract_each(prolong, modes_s, True, result, m, m)
        contract_each(prolong, modes_t, True, result, 1, plane)
        for p in range(cube):
            result[p] = result[p] * vectors(inverse_eigenvalues)[batch * cube + p]
        contract_each(prolong, modes_t, False, result, 1, plane)
        contract_each(prolong, modes_s, False, result, m, m)
        contract_each(prolong, modes_r, False, result, plane, 1)
        for p in range(n * n * n):
            a[p] = gather(coarse, nodes, batch * n * n * n + p)
        contract(prolong, a, b, 1, n * n)
        contract(prolong, b, a, m, n)
        contract_add(prolong, a, result, plane, 1)
