"""The viscous term in stress form, for a viscosity that varies from point to point.

Shapes: nodes, inverse_jacobian and viscosity (batch, point, lane); cofactors as in `divergence`.
"""

from typing import Any

from numba.extending import register_jitable

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.contraction import Matrix, contract, contract_add
from parsem.kernels.divergence import to_cartesian, to_fluxes
from parsem.kernels.indexed import gather3, scatter_add3
from parsem.kernels.lanes import vectors
from parsem.kernels.workspace import padded


@register_jitable(forceinline=True)
def _differentiate(derivative: Matrix, nodes: Integers, batch: int, field: Floats, u: Any) -> None:
    """Gather into slots 0 to 2 of `u`. Slot 3 + 3c + d gets component c's derivative along d."""
    n = derivative.rows
    cube = n * n * n
    slot = padded(cube)
    for p in range(cube):
        u[p], u[slot + p], u[2 * slot + p] = gather3(field, nodes, batch * cube + p)
    for c in range(3):
        first = u + (3 + 3 * c) * slot
        contract(derivative, u + c * slot, first, n * n, 1)
        contract(derivative, u + c * slot, first + slot, n, n)
        contract(derivative, u + c * slot, first + 2 * slot, 1, n * n)


@register_jitable(forceinline=True)
def _twice_strain(c: Any, g: Any, slot: int) -> Any:
    """J (∇u + ∇uᵀ) as xx, yy, zz, xy, xz, yz, from the nine derivatives that start at `g`."""
    xx, xy, xz = to_cartesian(c, g[0], g[slot], g[2 * slot])
    yx, yy, yz = to_cartesian(c, g[3 * slot], g[4 * slot], g[5 * slot])
    zx, zy, zz = to_cartesian(c, g[6 * slot], g[7 * slot], g[8 * slot])
    return xx + xx, yy + yy, zz + zz, xy + yx, xz + zx, yz + zy


@kernel
def shear_rates_squared(
    derivative: Matrix,
    nodes: Integers,
    cofactors: Floats,
    inverse_jacobian: Floats,
    velocity: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """out (batch, point, lane) = γ̇² = S:S/2 with S = ∇u + ∇uᵀ."""
    cube = derivative.rows**3
    slot, u = padded(cube), vectors(work)
    for batch in range(len(nodes)):
        _differentiate(derivative, nodes, batch, velocity, u)
        for p in range(cube):
            q = batch * cube + p
            c, k = vectors(cofactors) + 9 * q, vectors(inverse_jacobian)[q]
            xx, yy, zz, xy, xz, yz = _twice_strain(c, u + 3 * slot + p, slot)
            square = 0.5 * (xx * xx + yy * yy + zz * zz) + xy * xy + xz * xz + yz * yz
            vectors(out)[q] = k * k * square


@kernel
def add_stress(
    derivative: Matrix,
    transposed: Matrix,
    nodes: Integers,
    cofactors: Floats,
    viscosity: Floats,
    scale: float,
    field: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """out += scale ∫ μ ∇v : (∇u + ∇uᵀ). `viscosity` is μ times the quadrature weight over J."""
    n = derivative.rows
    cube = n * n * n
    slot, u = padded(cube), vectors(work)
    for batch in range(len(nodes)):
        _differentiate(derivative, nodes, batch, field, u)
        for p in range(cube):
            q = batch * cube + p
            c, g, k = vectors(cofactors) + 9 * q, u + 3 * slot + p, vectors(viscosity)[q]
            xx, yy, zz, xy, xz, yz = _twice_strain(c, g, slot)
            xx, yy, zz, xy, xz, yz = k * xx, k * yy, k * zz, k * xy, k * xz, k * yz
            g[0], g[slot], g[2 * slot] = to_fluxes(c, xx, xy, xz)
            g[3 * slot], g[4 * slot], g[5 * slot] = to_fluxes(c, xy, yy, yz)
            g[6 * slot], g[7 * slot], g[8 * slot] = to_fluxes(c, xz, yz, zz)
        for component in range(3):
            first, result = u + (3 + 3 * component) * slot, u + component * slot
            contract(transposed, first, result, n * n, 1)
            contract_add(transposed, first + slot, result, n, n)
            contract_add(transposed, first + 2 * slot, result, 1, n * n)
        for p in range(cube):
            x, y, z = u[p], u[slot + p], u[2 * slot + p]
            scatter_add3(out, nodes, batch * cube + p, scale * x, scale * y, scale * z)
