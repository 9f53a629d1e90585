"""From the cells of a file to curved hexahedra."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from parsem.arrays import Floats, Integers
from parsem.errors import InputError, format_point
from parsem.mesh.cells import CellMesh
from parsem.mesh.hexmesh import INTERIOR, HexMesh
from parsem.mesh.quality import check_not_tangled, right_handed
from parsem.mesh.topology import element_graph, face_corners, number_rows, outer_faces
from parsem.polynomials import resample

UNLABELLED = "unlabelled"

# VTK's node number at each place (k, j, i) of a quadratic hexahedron.
VTK_NODES = np.array(
    [
        [[0, 8, 1], [11, 24, 9], [3, 10, 2]],
        [[16, 22, 17], [20, 26, 21], [19, 23, 18]],
        [[4, 12, 5], [15, 25, 13], [7, 14, 6]],
    ]
)
VTK_CORNERS = VTK_NODES[::2, ::2, ::2]
HEXAHEDRA = ("hexahedron", "hexahedron20", "hexahedron27")


def _serendipity_weights() -> Floats:
    """(27, 20) the 20-node shape functions at the 27 nodes, both in VTK's order."""
    places = np.empty((27, 3))
    places[VTK_NODES.ravel()] = list(product((-1, 0, 1), repeat=3))
    powers = np.array([p for p in product(range(3), repeat=3) if p.count(2) < 2])
    monomials = (places[:, None] ** powers).prod(axis=-1)
    return monomials @ np.linalg.inv(monomials[:20])


def _geometry(points: Floats, cells: Integers) -> Floats:
    nodes = points[cells]
    if cells.shape[1] == 8:
        return nodes[:, VTK_CORNERS]
    if cells.shape[1] == 20:
        nodes = np.concatenate([nodes, _serendipity_weights()[20:] @ nodes], axis=1)
    return nodes[:, VTK_NODES]


def _label_faces(
    corners: Integers, boundaries: dict[str, list[Integers]]
) -> tuple[Integers, tuple[str, ...]]:
    outer = outer_faces(corners)
    quads = {
        name: np.concatenate(
            [block for block in blocks if block.shape[1] == 4] or [np.empty((0, 4), int)]
        )
        for name, blocks in boundaries.items()
    }
    numbers = number_rows(np.concatenate([face_corners(corners)[outer], *quads.values()]))
    ends = np.cumsum([outer.sum(), *map(len, quads.values())])
    mesh_faces, *named_faces = np.split(numbers, ends[:-1])
    outer_labels = np.full(len(mesh_faces), INTERIOR)
    names: list[str] = []
    for name, faces in zip(quads, named_faces, strict=True):
        matched = np.isin(mesh_faces, faces)
        if not matched.any():
            raise InputError(f"the boundary '{name}' has no face on the outside of the mesh.")
        if (taken := outer_labels[matched].max()) != INTERIOR:
            raise InputError(f"some faces belong to both '{names[taken]}' and '{name}'.")
        outer_labels[matched] = len(names)
        names.append(name)
    if (outer_labels == INTERIOR).any():
        outer_labels[outer_labels == INTERIOR] = len(names)
        names.append(UNLABELLED)
    labels = np.full(outer.shape, INTERIOR, dtype=np.int32)
    labels[outer] = outer_labels
    return labels, tuple(names)


def _check_connected(corners: Integers, geometry: Floats) -> None:
    graph = element_graph(number_rows(face_corners(corners)))
    count, pieces = connected_components(graph, directed=False)
    if count > 1:
        smallest = geometry[pieces == np.bincount(pieces).argmin()][0].mean(axis=(0, 1, 2))
        raise InputError(
            f"it falls into {count} pieces that share no face; the smallest is near "
            f"{format_point(smallest)}. Merge the nodes where the pieces touch."
        )


def to_hexahedra(source: CellMesh) -> HexMesh:
    """Outer faces that have no name become the boundary 'unlabelled'."""
    if not source.cells:
        raise InputError("it holds no volume cells. In Gmsh, give the volume a physical group.")
    if others := sorted(set(source.cells) - set(HEXAHEDRA)):
        raise InputError(
            f"it holds cells of kind {', '.join(others)}. Use hexahedra of 8, 20 or 27 nodes."
        )
    if not np.isfinite(source.points).all():
        raise InputError("some of its coordinates are not finite numbers.")
    blocks = [_geometry(source.points, cells) for cells in source.cells.values()]
    order = max(block.shape[1] for block in blocks) - 1
    corners, geometry = right_handed(
        np.concatenate([cells[:, VTK_CORNERS] for cells in source.cells.values()]),
        np.concatenate([resample(block, order) for block in blocks]),
    )
    check_not_tangled(geometry)
    _check_connected(corners, geometry)
    return HexMesh(corners, geometry, *_label_faces(corners, source.boundaries))
