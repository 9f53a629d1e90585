"""Each kernel against the same product in plain NumPy, on random data.

Eleven elements leave the last batch part full, and random node numbers make lanes collide.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from parsem.kernels import nodal
from parsem.kernels.contraction import Matrix
from parsem.kernels.convection import add_convection
from parsem.kernels.divergence import add_divergence_transpose, divergence
from parsem.kernels.measures import measure_elements
from parsem.kernels.relaxation import add_high_modes
from parsem.kernels.stiffness import add_stiffness
from parsem.kernels.stress import add_stress, shear_rates_squared
from parsem.kernels.two_level import add_restriction, solve_blocks_and_prolong
from parsem.kernels.workspace import workspace
from parsem.sem.batches import from_lanes, lane_zeros, numbers_to_lanes, to_lanes

ELEMENTS, NODES = 11, 200
# Both parities of size, and both ends of the range.
every_order = pytest.mark.parametrize("order", [2, 3, 4, 5, 12])


class Data:
    def __init__(self, order):
        self.random = np.random.default_rng(order)
        self.n = n = order + 1
        self.nodes = self.random.integers(NODES, size=(ELEMENTS, n, n, n), dtype=np.int32)
        self.lanes = numbers_to_lanes(self.nodes)
        self.field, self.cofactors = self.array(NODES, 3), self.array(ELEMENTS, n, n, n, 3, 3)
        self.values = self.field[self.nodes]
        self.work = workspace(3 * n // 2)

    def array(self, *shape):
        return self.random.standard_normal(shape)

    def matrix(self, rows, columns, parity):
        values = self.array(rows, columns)
        return values + parity * values[::-1, ::-1]

    def summed(self, values):
        result = np.zeros((NODES, *values.shape[4:]))
        np.add.at(result, self.nodes, values)
        return result


def tensor(r, s, t, values):
    return np.einsum("ai,bj,ck,ekji...->ecba...", r, s, t, values, optimize=True)


def directions(special, plain):
    return [(special, plain, plain), (plain, special, plain), (plain, plain, special)]


def gradient(slope, plain, values):
    """(element, k, j, i, direction, ...)"""
    return np.stack([tensor(*matrices, values) for matrices in directions(slope, plain)], axis=4)


def gradient_transposed(slope, plain, values):
    triples = directions(slope.T, plain.T)
    return sum(tensor(*triples[d], values[:, :, :, :, d]) for d in range(3))


def close(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-12 * abs(expected).max())


@every_order
def test_stiffness(order):
    data, n = Data(order), order + 1
    d, metric = data.matrix(n, n, -1), data.cofactors + data.cofactors.swapaxes(-1, -2)
    packed = to_lanes(metric[(..., *np.triu_indices(3))].reshape(ELEMENTS, -1, 6))
    out = np.ones((NODES, 3))
    add_stiffness(Matrix(d), Matrix(d.T), data.lanes, packed, 0.7, data.field, out, data.work)
    fluxes = metric @ gradient(d, np.eye(n), data.values)
    close(out, 1 + 0.7 * data.summed(gradient_transposed(d, np.eye(n), fluxes)))


def cofactor_lanes(data):
    return to_lanes(data.cofactors.reshape(ELEMENTS, -1, 3, 3))


def fluxes_of(data):
    return (data.cofactors @ data.values[..., None])[..., 0]


@every_order
def test_divergence_and_its_transpose(order):
    data, n, m = Data(order), order + 1, order - 1
    mass, slope = data.matrix(m, n, 1), data.matrix(m, n, -1)
    mapping = data.lanes, cofactor_lanes(data)
    out = lane_zeros(ELEMENTS, m, m, m)
    divergence(Matrix(mass), Matrix(slope), *mapping, data.field, out.reshape(-1), data.work)
    close(from_lanes(out, ELEMENTS), gradient_transposed(slope.T, mass.T, fluxes_of(data)))

    pressure, load = data.array(ELEMENTS, m, m, m), np.ones((NODES, 3))
    matrices = Matrix(mass.T), Matrix(slope.T)
    add_divergence_transpose(*matrices, *mapping, to_lanes(pressure).reshape(-1), load, data.work)
    expected = (gradient(slope.T, mass.T, pressure)[..., None] * data.cofactors).sum(axis=-2)
    close(load, 1 + data.summed(expected))


@every_order
def test_convection(order):
    data, n = Data(order), order + 1
    m = 3 * n // 2
    refine, slope, back = data.matrix(m, n, 1), data.matrix(m, n, -1), data.matrix(n, m, 1)
    matrices, out = map(Matrix, (refine, slope, back)), np.ones((NODES, 3))
    add_convection(*matrices, data.lanes, cofactor_lanes(data), data.field, out, data.work)
    fluxes = tensor(refine, refine, refine, fluxes_of(data))
    product = (fluxes[..., None] * gradient(slope, refine, data.values)).sum(axis=-2)
    close(out, 1 + data.summed(tensor(back, back, back, product)))


@every_order
def test_measures(order):
    data, n = Data(order), order + 1
    d, (weights, spacing) = data.matrix(n, n, -1), 1 + abs(data.array(2, n))
    inverse, out = 1 + abs(data.array(ELEMENTS, n, n, n)), lane_zeros(ELEMENTS, 3)
    geometry = data.lanes, cofactor_lanes(data), to_lanes(inverse.reshape(ELEMENTS, -1))
    measure_elements(Matrix(d), weights, spacing, *geometry, 30.0, data.field, out, data.work)
    curl = np.cross(data.cofactors, gradient(d, np.eye(n), data.values)).sum(axis=-2)
    squares = np.einsum("ekjic,ekji,k,j,i->e", curl**2, inverse, weights, weights, weights)
    slopes = data.cofactors.swapaxes(-1, -2) @ gradient(d, np.eye(n), data.values)
    shear = inverse * np.sqrt(((slopes + slopes.swapaxes(-1, -2)) ** 2).sum(axis=(-1, -2)) / 2)
    sheared = np.einsum("ekji,k,j,i->e", (shear > 30) / inverse, weights, weights, weights)
    gaps = np.stack(np.meshgrid(spacing, spacing, spacing, indexing="ij")[::-1], axis=-1)
    rates = (inverse * (abs(fluxes_of(data)) / gaps).sum(axis=-1)).max(axis=(1, 2, 3))
    assert_allclose(
        from_lanes(out, ELEMENTS), np.stack([squares, rates, sheared], axis=1), rtol=1e-12
    )


@every_order
def test_two_levels(order):
    data, m = Data(max(order - 2, 1)), order - 1
    prolong, residual = data.matrix(m, data.n, 1), data.array(ELEMENTS, m, m, m)
    flat, coarse = to_lanes(residual).reshape(-1), np.ones(NODES)
    add_restriction(Matrix(prolong.T), data.lanes, flat, coarse, data.work)
    close(coarse, 1 + data.summed(tensor(prolong.T, prolong.T, prolong.T, residual)))

    modes, scales = data.array(ELEMENTS, 3, m, m), data.array(ELEMENTS, m, m, m)
    blocks, out = (to_lanes(modes), to_lanes(scales)), np.empty_like(flat)
    solve_blocks_and_prolong(Matrix(prolong), data.lanes, *blocks, flat, coarse, out, data.work)
    expected = tensor(prolong, prolong, prolong, coarse[data.nodes])
    for e in range(ELEMENTS):
        expected[e] += tensor(
            *modes[e], scales[e] * tensor(*modes[e].swapaxes(1, 2), residual[e : e + 1])
        )[0]
    close(from_lanes(out.reshape(len(data.lanes), m, m, m, -1), ELEMENTS), expected)


def test_nodal_passes():
    data = Data(2)
    weights, out = data.array(NODES), np.ones((NODES, 3))
    nodal.add_scaled_nodes(2.0, weights, data.field, out)
    close(out, 1 + 2 * weights[:, None] * data.field)
    nodal.scale_nodes(3.0, weights, data.field, out)
    close(out, 3 * weights[:, None] * data.field)
    assert nodal.weighted_square(weights, out) == pytest.approx(weights @ (out**2).sum(axis=1))

    fixed, sliding, projectors = np.array([3, 9]), np.array([5, 1]), data.array(2, 3, 3)
    expected = out.copy()
    expected[fixed], expected[sliding] = 0, np.einsum("nab,nb->na", projectors, out[sliding])
    nodal.project_nodes(fixed, sliding, projectors, out)
    close(out, expected)


def test_a_matrix_without_mirror_symmetry_is_refused():
    with pytest.raises(ValueError, match="symmetry"):
        Matrix(np.arange(6.0).reshape(2, 3))


@every_order
def test_shear_rate_and_stress(order):
    data, n = Data(order), order + 1
    d, (inverse, viscosity) = data.matrix(n, n, -1), data.array(2, ELEMENTS, n**3)
    mapping, squares = (data.lanes, cofactor_lanes(data)), lane_zeros(ELEMENTS, n**3)
    strain = data.cofactors.swapaxes(-1, -2) @ gradient(d, np.eye(n), data.values)
    strain = strain + strain.swapaxes(-1, -2)
    shear_rates_squared(Matrix(d), *mapping, to_lanes(inverse), data.field, squares, data.work)
    close(squares, to_lanes(inverse**2 * (strain**2).reshape(ELEMENTS, -1, 9).sum(axis=-1) / 2))

    out, matrices = np.ones((NODES, 3)), (Matrix(d), Matrix(d.T))
    add_stress(*matrices, *mapping, to_lanes(viscosity), 0.7, data.field, out, data.work)
    fluxes = data.cofactors @ (viscosity.reshape(ELEMENTS, n, n, n, 1, 1) * strain)
    close(out, 1 + 0.7 * data.summed(gradient_transposed(d, np.eye(n), fluxes)))


@every_order
def test_high_modes(order):
    data, n = Data(order), order + 1
    low, weights, factors = data.matrix(n, n, 1), data.array(n), data.array(ELEMENTS)
    out = np.ones((NODES, 3))
    add_high_modes(Matrix(low), weights, data.lanes, to_lanes(factors), data.field, out, data.work)
    high = data.values - tensor(low, low, low, data.values)
    close(out, 1 + data.summed(np.einsum("e,k,j,i,ekjic->ekjic", factors, *[weights] * 3, high)))
