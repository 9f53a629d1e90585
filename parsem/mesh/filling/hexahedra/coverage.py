"""Whether a mesh's wall follows the whole of the surface."""

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.mesh.filling.hexahedra.blocks import Blocks
from parsem.mesh.surface.centrelines.lumen import Lumen
from parsem.mesh.surface.search import TriangleTree
from parsem.mesh.surface.shell import length, vector_areas
from parsem.polynomials import interpolation, lobatto

# Each face is measured as so many by so many pairs of triangles.
PIECES = 6


def misses(blocks: Blocks, lumen: Lumen) -> tuple[Floats, Floats, Integers]:
    """Points all over the surface, their distances from the mesh's wall, and the nearest faces.

    Distances are over the width of that face.
    """
    line = interpolation(lobatto(blocks.order + 1)[0], np.linspace(-1, 1, PIECES + 1))
    grid = np.einsum("bj,ai,fjic->fbac", line, line, blocks.points[blocks.wall], optimize=True)
    a, b, c, d = grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, 1:], grid[:, 1:, :-1]
    tree = TriangleTree(np.stack([a, b, c, a, c, d], axis=3).reshape(-1, 3, 3))
    points = lumen.samples.points
    nearest, triangles = tree.nearest(points)
    faces = triangles // (2 * PIECES**2)
    widths = np.sqrt(length(vector_areas(tree.corners)).reshape(len(grid), -1).sum(axis=1))
    return points, length(nearest - points) / widths[faces], faces
