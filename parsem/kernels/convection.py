"""The weak convection term, out += ∫ v (u·∇)u, integrated on a finer Gauss grid.

In reference coordinates the integrand is v (U·∇)u with the flux U = C u. U is formed at the
element's own nodes and interpolated, so the fine grid needs no geometry.
"""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.contraction import Matrix, contract
from parsem.kernels.divergence import to_fluxes
from parsem.kernels.indexed import gather3, scatter_add3
from parsem.kernels.lanes import vectors
from parsem.kernels.memory import prefetch, prefetch3
from parsem.kernels.workspace import padded


@kernel
def add_convection(
    refine: Matrix,
    slope: Matrix,
    integrate: Matrix,
    nodes: Integers,
    cofactors: Floats,
    velocity: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """`refine` and `slope` give values and derivatives at the fine points; `integrate` is the
    transpose of `refine` times the quadrature weights. Arrays as in `divergence`.

    Only the t direction is refined for the whole element. The rest goes plane by plane and row
    by row, so that the fine grid never leaves the first cache.
    """
    m, n = refine.rows, refine.columns
    plane, cube = n * n, n * n * n
    slot, tall, wide, row = padded(cube), padded(m * plane), padded(m * n), padded(m * m)
    share = cube // (3 * m * m) + 1
    u = vectors(work)
    flux = u + 3 * slot
    tall_u = flux + 3 * slot
    tall_dt, tall_flux = tall_u + 3 * tall, tall_u + 6 * tall
    fine_flux = tall_u + 9 * tall
    fine = padded(m * m)
    wide_u = fine_flux + 3 * fine
    wide_ds, wide_dt = wide_u + wide, wide_u + 2 * wide
    dr = wide_u + 3 * wide
    ds, dt = dr + row, dr + 2 * row
    for batch in range(len(nodes)):
        first = batch * cube
        for p in range(cube):
            u[p], u[slot + p], u[2 * slot + p] = gather3(velocity, nodes, first + p)
            x, y, z = u[p], u[slot + p], u[2 * slot + p]  # now in the precision of the work
            c = vectors(cofactors) + 9 * (first + p)
            flux[p], flux[slot + p], flux[2 * slot + p] = to_fluxes(c, x, y, z)
        for d in range(3):
            contract(refine, u + d * slot, tall_u + d * tall, 1, plane)
            contract(slope, u + d * slot, tall_dt + d * tall, 1, plane)
            contract(refine, flux + d * slot, tall_flux + d * tall, 1, plane)
        asked = first
        for k in range(m):
            for d in range(3):
                contract(refine, tall_flux + (d * tall + k * plane), wide_u, 1, n)
                contract(refine, wide_u, fine_flux + d * fine, m, 1)
            for d in range(3):
                here = d * tall + k * plane
                contract(refine, tall_u + here, wide_u, 1, n)
                contract(slope, tall_u + here, wide_ds, 1, n)
                contract(refine, tall_dt + here, wide_dt, 1, n)
                contract(slope, wide_u, dr, m, 1)
                contract(refine, wide_ds, ds, m, 1)
                contract(refine, wide_dt, dt, m, 1)
                for j in range(m):
                    for i in range(j * m, j * m + m):
                        f = fine_flux + i
                        dr[i] = f[0] * dr[i] + f[fine] * ds[i] + f[2 * fine] * dt[i]
                    for _ in range(share):
                        prefetch(vectors(cofactors) + 9 * (asked + cube), 9)
                        prefetch3(velocity, nodes, asked + cube)
                        prefetch3(out, nodes, asked)
                        asked += 1
                contract(integrate, dr, wide_u, m, 1)
                contract(integrate, wide_u, tall_u + here, 1, n)
        for d in range(3):
            contract(integrate, tall_u + d * tall, u + d * slot, 1, plane)
        for p in range(cube):
            scatter_add3(out, nodes, first + p, u[p], u[slot + p], u[2 * slot + p])
