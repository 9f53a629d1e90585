"""Lagrange polynomials and Gauss quadrature on [-1, 1], and their tensor products on the cube.

Element arrays are shaped (element, k, j, i, ...): the first reference direction, i, runs fastest.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from parsem.arrays import Floats


@cache
def gauss(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights, exact to degree 2 count - 1."""
    return legendre.leggauss(count)


@cache
def lobatto(count: int) -> tuple[Floats, Floats]:
    """Gauss-Lobatto-Legendre nodes and weights, exact to degree 2 count - 3."""
    top = legendre.Legendre.basis(count - 1)
    inner = np.sort(top.deriv().roots().real)
    inner -= top.deriv()(inner) / top.deriv(2)(inner)  # a Newton step, for the last digits
    nodes = np.concatenate([[-1.0], (inner - inner[::-1]) / 2, [1.0]])
    return nodes, 2 / (count * (count - 1) * top(nodes) ** 2)


def interpolation(nodes: Floats, points: Floats) -> Floats:
    """The matrix (point, node) of the nodes' Lagrange polynomials at the points."""
    own = np.eye(len(nodes), dtype=bool)
    gaps = np.where(own, 1.0, nodes[:, None] - nodes)
    return np.where(own, 1.0, (points[:, None, None] - nodes) / gaps).prod(axis=-1)


def differentiation(nodes: Floats) -> Floats:
    """The matrix that takes values at the nodes to derivatives at the nodes."""
    gaps = nodes[:, None] - nodes + np.eye(len(nodes))
    products = gaps.prod(axis=1)
    matrix = products[:, None] / products / gaps
    return matrix - np.diag(matrix.sum(axis=1))


def along(matrix: Floats, values: Floats, direction: int) -> Floats:
    """Apply a 1-D matrix along reference direction 0, 1 or 2 of an element array."""
    axis = 3 - direction
    return np.moveaxis(np.tensordot(matrix, values, axes=(1, axis)), 0, axis)


def along_all(matrix: Floats, values: Floats) -> Floats:
    """Apply a 1-D matrix along all three reference directions of an element array."""
    for direction in range(3):
        values = along(matrix, values, direction)
    return values


def resample(values: Floats, order: int) -> Floats:
    """An element array on Lobatto nodes, evaluated at the Lobatto nodes of another order."""
    if values.shape[1] == order + 1:
        return values
    return along_all(interpolation(lobatto(values.shape[1])[0], lobatto(order + 1)[0]), values)


def tangents(coordinates: Floats) -> Floats:
    """dx/dr, dx/ds and dx/dt, shaped (element, k, j, i, direction, 3), on Lobatto nodes."""
    derivative = differentiation(lobatto(coordinates.shape[1])[0])
    # Measured from a corner, so that a mesh far from the origin loses no digits.
    relative = coordinates - coordinates[:, :1, :1, :1]
    return np.stack([along(derivative, relative, direction) for direction in range(3)], axis=-2)


def determinant(rows: Floats) -> Floats:
    """The determinants of 3 by 3 matrices in the last two axes."""
    return np.einsum("...c,...c", rows[..., 0, :], np.cross(rows[..., 1, :], rows[..., 2, :]))


def adjugate_rows(rows: Floats) -> Floats:
    """For rows a, b, c in the last two axes, the rows b × c, c × a and a × b."""
    return np.cross(np.roll(rows, -1, axis=-2), np.roll(rows, -2, axis=-2))


def cube_weights(weights: Floats) -> Floats:
    """The 3-D quadrature weights (k, j, i) made from 1-D ones."""
    return np.einsum("k,j,i->kji", weights, weights, weights)
