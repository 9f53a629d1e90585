"""The weak Laplacian of a vector field, out += scale Σ Dᵀ G D u."""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.contraction import Matrix, contract, contract_add
from parsem.kernels.indexed import gather3, scatter_add3
from parsem.kernels.lanes import vectors
from parsem.kernels.workspace import padded


@kernel
def add_stiffness(
    derivative: Matrix,
    transposed: Matrix,
    nodes: Integers,
    metric: Floats,
    scale: float,
    field: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """nodes (batch, point, lane); metric (batch, point, 6, lane) as rr, rs, rt, ss, st, tt;
    field and out (node, 3).

    The r and s directions are finished plane by plane, while the plane is in the first cache.
    """
    n = derivative.rows
    plane, cube = n * n, n * n * n
    slot = padded(cube)
    values = vectors(work)
    along_t = values + 3 * slot
    along_r = along_t + 3 * slot
    along_s = along_r + padded(plane)
    for batch in range(len(nodes)):
        first = batch * cube
        for p in range(cube):
            values[p], values[slot + p], values[2 * slot + p] = gather3(field, nodes, first + p)
        for c in range(3):
            contract(derivative, values + c * slot, along_t + c * slot, 1, plane)
        for k in range(n):
            for c in range(3):
                u, flux_t = values + (c * slot + k * plane), along_t + (c * slot + k * plane)
                contract(derivative, u, along_r, n, 1)
                contract(derivative, u, along_s, 1, n)
                for p in range(plane):
                    g = vectors(metric) + 6 * (first + k * plane + p)
                    r, s, t = along_r[p], along_s[p], flux_t[p]
                    rr, rs, rt, ss, st, tt = g[0], g[1], g[2], g[3], g[4], g[5]
                    along_r[p] = rr * r + rs * s + rt * t
                    along_s[p] = rs * r + ss * s + st * t
                    flux_t[p] = rt * r + st * s + tt * t
                contract(transposed, along_r, u, n, 1)
                contract_add(transposed, along_s, u, 1, n)
        for c in range(3):
            contract_add(transposed, along_t + c * slot, values + c * slot, 1, plane)
        for p in range(cube):
            x, y, z = values[p], values[slot + p], values[2 * slot + p]
            scatter_add3(out, nodes, first + p, scale * x, scale * y, scale * z)
