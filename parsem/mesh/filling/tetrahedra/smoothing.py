"""Moving the nodes of tetrahedra to lower their distortion. Outer nodes slide on the surface."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from parsem.arrays import Floats, Integers
from parsem.mesh.filling.tetrahedra.descent import SHARES, Term, blocks, descended, following_ends
from parsem.mesh.filling.tetrahedra.distortion import costs_and_gradients
from parsem.mesh.filling.tetrahedra.projection import Projection, edge_normals, point_normals
from parsem.mesh.filling.tetrahedra.solid import Solid

# The farthest that an inner node moves in one go, in edge lengths.
INNER_REACH = 0.5
# The factor by which putting its nodes back on the surface may raise a cell's cost.
SETBACK = 5


def _term(solid: Solid, cells: Integers) -> Term:
    return Term(costs_and_gradients, cells, solid.sizes[solid.tetrahedra].mean(axis=1))


def _slid(solid: Solid, freedom_on_skin: Floats, slide: float) -> Solid:
    """Outer nodes move along tangents, and so leave the surface a little."""
    nodes, cells, inner_edges = solid.quadratic()
    outer, count = solid.outer_count, len(solid.points)
    freedom = np.tile(INNER_REACH * np.eye(3), (count, 1, 1))
    freedom[:outer] = slide * freedom_on_skin
    # An edge's middle follows its ends, and on the skin has a step of its own besides.
    freedom[len(solid.skin.points) : outer] /= 3
    follow = sparse.kron(following_ends(solid, inner_edges)[:, :count], np.eye(3))
    keep = np.tile(np.eye(3), (len(nodes), 1, 1))
    keep[:outer] = freedom_on_skin
    moves = blocks(keep) @ follow @ blocks(freedom * solid.sizes[:, None, None])
    return replace(solid, points=descended(nodes, [_term(solid, cells)], moves, 30)[:count])


def smoothed(solid: Solid, project: Projection, slide: float) -> Solid:
    """Outer vertices move by up to `slide` edge lengths, and inner edges stay straight."""
    outer, cells = solid.outer_count, solid.quadratic()[1]
    supports = np.r_[solid.skin.point_supports, solid.skin.edge_supports]
    normals = np.r_[point_normals(solid.skin), edge_normals(solid.skin)]
    freedom = project.freedom(solid.points[:outer], supports, normals)
    before = solid.costs(solid.tetrahedra)
    for _ in range(3):
        moved = _slid(solid, freedom, slide)
        hoped = moved.costs(solid.tetrahedra)
        moved.points[:outer] = project(moved.points[:outer], supports, normals)
        # At a fold the tangents mislead. Hold the nodes there, and try again.
        bearable = np.maximum(np.maximum(before, SETBACK * hoped), hoped.max())
        spoiled = cells[moved.costs(solid.tetrahedra) > bearable]
        if not len(spoiled):
            break
        freedom[spoiled[spoiled < outer]] = 0
    return moved


def bent(solid: Solid) -> tuple[Floats, Integers]:
    """The final nodes and cells, in which inner edges bend to make room for the curved wall."""
    nodes, cells, inner_edges = solid.quadratic()
    sizes = np.r_[solid.sizes, solid.sizes[inner_edges].mean(axis=1)]
    sizes[: solid.outer_count] = 0
    moves = blocks(INNER_REACH * sizes[:, None, None] * np.eye(3))
    for share in SHARES:
        nodes = descended(nodes, [_term(solid, cells)], moves, iterations=60, share=share)
    return nodes, cells
