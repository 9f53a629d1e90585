"""The weak Laplacian of a scalar on a surface of quadrilaterals, one face a lane."""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.contraction import Matrix, contract, contract_add
from parsem.kernels.indexed import gather, scatter_add
from parsem.kernels.lanes import vectors
from parsem.kernels.workspace import padded


@kernel
def add_surface_stiffness(
    derivative: Matrix,
    transposed: Matrix,
    nodes: Integers,
    metric: Floats,
    field: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """nodes (batch, point, lane); metric (batch, point, 3, lane) as rr, rs, ss; field and out
    (node,)."""
    n = derivative.rows
    plane, u = n * n, vectors(work)
    along_r, along_s = u + padded(plane), u + 2 * padded(plane)
    for batch in range(len(nodes)):
        first = batch * plane
        for p in range(plane):
            u[p] = gather(field, nodes, first + p)
        contract(derivative, u, along_r, n, 1)
        contract(derivative, u, along_s, 1, n)
        for p in range(plane):
            g, r, s = vectors(metric) + 3 * (first + p), along_r[p], along_s[p]
            along_r[p], along_s[p] = g[0] * r + g[1] * s, g[1] * r + g[2] * s
        contract(transposed, along_r, u, n, 1)
        contract_add(transposed, along_s, u, 1, n)
        for p in range(plane):
            scatter_add(out, nodes, first + p, u[p])
