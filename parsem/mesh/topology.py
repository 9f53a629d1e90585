"""How hexahedra are joined, from their vertex numbers alone."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from parsem.arrays import Flags, Integers
from parsem.mesh.hexmesh import face_of


def number_rows(rows: Integers) -> Integers:
    """Numbers from 0 that are equal for rows (last axis) with the same set of entries."""
    flat = np.sort(rows.reshape(-1, rows.shape[-1]), axis=1)
    order = np.lexsort(flat.T[::-1])
    flat = flat[order]
    numbers = np.zeros(len(flat), dtype=np.int64)
    numbers[order[1:]] = np.cumsum((flat[1:] != flat[:-1]).any(axis=1))
    return numbers.reshape(rows.shape[:-1])


def face_corners(corners: Integers) -> Integers:
    """(element, 6, 4) the vertices of each face, as a flattened 2 by 2 grid."""
    return np.stack([face_of(corners, face).reshape(-1, 4) for face in range(6)], axis=1)


def face_edges(faces: Integers) -> Integers:
    """(face, 4, 2) the ends of each edge of faces that are flattened 2 by 2 grids."""
    return faces[:, [[0, 1], [1, 3], [3, 2], [2, 0]]]


def twins(numbers: Integers) -> tuple[Integers, Integers]:
    """Pairs of places that hold the same number. Three or more such places form a chain."""
    order = np.argsort(numbers, kind="stable")
    shared = np.flatnonzero(numbers[order[1:]] == numbers[order[:-1]])
    return order[shared], order[shared + 1]


def linked_groups(count: int, first: Integers, second: Integers) -> Integers:
    """A number from 0 for each of `count` things, the same for all that the pairs link."""
    graph = sparse.coo_matrix((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def outer_faces(corners: Integers) -> Flags:
    """(element, 6) whether a face belongs to one element only."""
    faces = number_rows(face_corners(corners))
    return np.bincount(faces.ravel())[faces] == 1


def entity_corners(corners: Integers, place: tuple[int, ...]) -> Integers:
    """The vertices of the entity at a place (k, j, i) in {0, 1, 2}³, where 1 means the middle.

    The result has one axis of length 2 for each direction that the entity spans.
    """
    return corners[(slice(None), *(slice(None) if p == 1 else p // 2 for p in place))]


def number_entities(corners: Integers) -> Integers:
    """(element, 3, 3, 3) one number for each vertex, edge, face and element of the mesh."""
    entities = np.empty((len(corners), 3, 3, 3), dtype=np.int64)
    count = 0
    for dimension in range(3):
        places = [place for place in product(range(3), repeat=3) if place.count(1) == dimension]
        rows = [entity_corners(corners, place).reshape(len(corners), -1) for place in places]
        numbers = count + number_rows(np.stack(rows))
        for place, column in zip(places, numbers, strict=True):
            entities[:, place[0], place[1], place[2]] = column
        count = int(numbers.max()) + 1
    entities[:, 1, 1, 1] = count + np.arange(len(corners))
    return entities


def element_graph(faces: Integers) -> sparse.csr_matrix:
    """The symmetric matrix of elements that share a face, from face numbers (element, 6)."""
    first, second = twins(faces.ravel())
    pairs = first // 6, second // 6
    graph = sparse.coo_matrix((np.ones(len(first)), pairs), shape=(len(faces), len(faces)))
    return (graph + graph.T).tocsr()
