"""The weak Laplacian of a vector field, out += scale Σ Dᵀ G D u."""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.contraction import Matrix, contract, contract_add
from parsem.kernels.indexed import gather3, scatter_add3
from parsem.kernels.lanes import vectors
from parsem.kernels.memory import AHEAD, prefetch, prefetch3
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
    values = vectors(work)
    along_t = values + padded(3 * cube)
    along_s = along_t + padded(3 * cube)
    along_r = along_s + padded(3 * plane)
    for batch in range(len(nodes)):
        first = batch * cube
        for p in range(cube):
            values[3 * p], values[3 * p + 1], values[3 * p + 2] = gather3(field, nodes, first + p)
        contract(derivative, values, along_t, 1, 3 * plane)
        for k in range(n):
            u, flux_t = values + 3 * k * plane, along_t + 3 * k * plane
            contract(derivative, u, along_s, 1, 3 * n)
            for j in range(n):
                contract(derivative, u + 3 * j * n, along_r, 1, 3)
                for i in range(n):
                    p = j * n + i
                    point = first + k * plane + p
                    g = vectors(metric) + 6 * point
                    prefetch(g + 6 * AHEAD, 6)
                    prefetch3(out, nodes, point)
                    prefetch3(field, nodes, point + cube)
                    rr, rs, rt, ss, st, tt = g[0], g[1], g[2], g[3], g[4], g[5]
                    for c in range(3):
                        r, s, t = along_r[3 * i + c], along_s[3 * p + c], flux_t[3 * p + c]
                        along_r[3 * i + c] = rr * r + rs * s + rt * t
                        along_s[3 * p + c] = rs * r + ss * s + st * t
                        flux_t[3 * p + c] = rt * r + st * s + tt * t
                contract(transposed, along_r, u + 3 * j * n, 1, 3)
            contract_add(transposed, along_s, u, 1, 3 * n)
        contract_add(transposed, along_t, values, 1, 3 * plane)
        for p in range(cube):
            x, y, z = values[3 * p], values[3 * p + 1], values[3 * p + 2]
            scatter_add3(out, nodes, first + p, scale * x, scale * y, scale * z)
