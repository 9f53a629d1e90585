"""The metric terms of curved elements, at the velocity nodes."""

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError, format_point
from parsem.polynomials import (
    adjugate_rows,
    along,
    cube_weights,
    determinant,
    differentiation,
    lobatto,
    tangents,
)
from parsem.sem.batches import chunks, lane_zeros, put
from parsem.sem.numbering import Numbering

UPPER_TRIANGLE = np.triu_indices(3)


def curl_cofactors(coordinates: Floats) -> Floats:
    """J ∇r, J ∇s and J ∇t as (element, k, j, i, direction, 3), in Kopriva's invariant curl form.

    As a discrete curl they have no discrete divergence, so a uniform flow is exactly
    divergence-free on any element (Kopriva, J. Sci. Comput. 26, 2006).
    """
    derivative = differentiation(lobatto(coordinates.shape[1])[0])
    relative = coordinates - coordinates.mean(axis=(1, 2, 3), keepdims=True)
    potential = np.cross(relative[..., None, :], tangents(coordinates)) / 2
    curls = [
        along(derivative, potential[..., b, :], a) - along(derivative, potential[..., a, :], b)
        for a, b in ((1, 2), (2, 0), (0, 1))
    ]
    return np.stack(curls, axis=-2)


class Geometry:
    """Everything that depends on where the nodes are. It is rebuilt if they move."""

    def __init__(self, numbering: Numbering, points: Floats) -> None:
        count, n = numbering.element_count, numbering.order + 1
        self.points = points
        self.cofactors = lane_zeros(count, n**3, 3, 3)
        self.metric = lane_zeros(count, n**3, 6)
        self.inverse_jacobian = lane_zeros(count, n**3)
        mass, diagonal = np.empty((2, count, n, n, n))
        weights = cube_weights(lobatto(n)[1])
        for run in chunks(count, n**3):
            coordinates = points[numbering.nodes[run]]
            edges = tangents(coordinates)
            jacobian = determinant(edges)
            _check_positive(jacobian, coordinates)
            normals = adjugate_rows(edges)
            metric = normals @ normals.swapaxes(-1, -2) * (weights / jacobian)[..., None, None]
            put(self.cofactors, run.start, curl_cofactors(coordinates))
            put(self.metric, run.start, metric[(..., *UPPER_TRIANGLE)])
            put(self.inverse_jacobian, run.start, 1 / jacobian)
            mass[run], diagonal[run] = weights * jacobian, _stiffness_diagonal(metric)
        self.element_mass = mass
        self.partial_mass = numbering.add_up(mass)
        """The mass of each node from this rank's elements alone."""
        self.stiffness_diagonal = diagonal


def _check_positive(jacobian: Floats, coordinates: Floats) -> None:
    if not jacobian.min() > 0:
        where = format_point(coordinates.reshape(-1, 3)[jacobian.argmin()])
        raise InputError(f"the mesh is tangled near {where} m. Refine or smooth it there.")


def _stiffness_diagonal(metric: Floats) -> Floats:
    derivative = differentiation(lobatto(metric.shape[1])[0])
    own = np.stack(np.meshgrid(*[np.diag(derivative)] * 3, indexing="ij")[::-1], axis=-1)
    crossed = own[..., :, None] * own[..., None, :] * (1 - np.eye(3))
    straight = sum(along(derivative.T**2, metric[..., d, d], d) for d in range(3))
    return straight + np.einsum("...ab,...ab", metric, crossed)
