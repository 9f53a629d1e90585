"""The faces of elements in a vessel, whose boundaries are the wall and then the openings."""

import numpy as np
from scipy.spatial import KDTree

from parsem.arrays import Floats, Integers
from parsem.mesh.hexmesh import face_of
from parsem.mesh.measures import INWARD_FACES
from parsem.mesh.surface.shell import unit
from parsem.mesh.topology import linked_groups
from parsem.polynomials import differentiation, interpolation, lobatto

WALL_LABEL = 0


def faces_of(values: np.ndarray) -> np.ndarray:
    """(element, 6, j, i, ...) the faces of an element array, with i × j pointing outwards."""
    faces = np.stack([face_of(values, face) for face in range(6)], axis=1)
    faces[:, ~INWARD_FACES] = faces[:, ~INWARD_FACES].swapaxes(2, 3)
    return faces


def face_normals(faces: Floats) -> Floats:
    """The outward unit normals at the nodes of faces (face, j, i, 3)."""
    slopes = differentiation(lobatto(faces.shape[1])[0])
    along_i, along_j = (
        np.einsum(sum_, slopes, faces) for sum_ in ("ai,fjic->fjac", "aj,fjic->faic")
    )
    return unit(np.cross(along_i, along_j))


def face_grids(faces: Floats, pieces: int) -> Floats:
    """Faces (face, j, i, 3) at evenly spaced points, with so many pieces to a side."""
    line = interpolation(lobatto(faces.shape[1])[0], np.linspace(-1, 1, pieces + 1))
    return np.einsum("bj,ai,fjic->fbac", line, line, faces, optimize=True)


def face_triangles(grids: Floats) -> Floats:
    """(triangle, 3 corners, 3) two for each piece of each face in turn."""
    a, b, c, d = grids[:, :-1, :-1], grids[:, :-1, 1:], grids[:, 1:, 1:], grids[:, 1:, :-1]
    return np.stack([a, b, c, a, c, d], axis=3).reshape(-1, 3, 3)


def coinciding(points: Floats) -> tuple[Floats, Integers]:
    """The distinct points among (..., 3), and the number that each has among those."""
    flat = points.reshape(-1, 3)
    reach = 1e-9 * np.ptp(flat, axis=0).max() + 1e-13 * np.abs(flat).max()
    numbers = linked_groups(len(flat), *KDTree(flat).query_pairs(reach, output_type="ndarray").T)
    firsts = np.unique(numbers, return_index=True)[1]
    return flat[firsts], numbers.astype(np.int64).reshape(points.shape[:-1])
