"""Moving the nodes of tetrahedra to lower their distortion. Outer nodes slide on the surface."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from parsem.arrays import Floats, Integers
from parsem.mesh.filling.tetrahedra.distortion import costs_and_gradients
from parsem.mesh.filling.tetrahedra.projection import Projection
from parsem.mesh.filling.tetrahedra.solid import Solid
from parsem.mesh.measures import sums_by

# The farthest that an inner node moves in one go, in edge lengths.
INNER_REACH = 0.5
# The factor by which putting its nodes back on the surface may raise a cell's cost.
SETBACK = 5


def _steps(
    nodes: Floats, cells: Integers, sizes: Floats, moves: sparse.csr_matrix, iterations: int
) -> Floats:
    """The best steps, each within ±1, of which `moves` makes the nodes' displacements."""

    def objective(steps: Floats) -> tuple[float, Floats]:
        moved = nodes + (moves @ steps).reshape(-1, 3)
        costs, gradients = costs_and_gradients(moved[cells], sizes)
        gradient = sums_by(cells.ravel(), gradients.reshape(-1, 3))
        # The logarithm keeps the scale alike for a tangled mesh and a good one.
        return np.log(costs.sum()), moves.T @ gradient.ravel() / costs.sum()

    start, options = np.zeros(moves.shape[1]), {"maxiter": iterations, "ftol": 1e-5, "gtol": 0}
    return minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=Bounds(-1, 1), options=options
    ).x


def _blocks(matrices: Floats) -> sparse.csr_matrix:
    count = len(matrices)
    return sparse.bsr_matrix((matrices, np.arange(count), np.arange(count + 1))).tocsr()


def _slid(solid: Solid, freedom_on_skin: Floats, slide: float) -> Solid:
    """Outer nodes move along tangents, and so leave the surface a little."""
    nodes, cells, inner_edges = solid.quadratic()
    skin, outer, count = solid.skin, solid.outer_count, len(solid.points)
    freedom = np.tile(INNER_REACH * np.eye(3), (count, 1, 1))
    freedom[:outer] = slide * freedom_on_skin
    # An edge's middle follows its ends, and on the skin has a step of its own besides.
    middles = np.r_[len(skin.points) : outer, count : len(nodes)]
    ends = np.concatenate([skin.edges, inner_edges]).ravel()
    follow = sparse.eye(len(nodes), count) + sparse.csr_matrix(
        (np.full(len(ends), 0.5), (middles.repeat(2), ends)), shape=(len(nodes), count)
    )
    keep = np.tile(np.eye(3), (len(nodes), 1, 1))
    keep[:outer] = freedom_on_skin
    freedom[len(skin.points) : outer] /= 3
    moves = (
        _blocks(keep)
        @ sparse.kron(follow, np.eye(3))
        @ _blocks(freedom * solid.sizes[:, None, None])
    ).tocsr()
    steps = _steps(nodes, cells, solid.sizes[solid.tetrahedra].mean(axis=1), moves, 30)
    return replace(solid, points=(nodes + (moves @ steps).reshape(-1, 3))[:count])


def smoothed(solid: Solid, project: Projection, slide: float) -> Solid:
    """Outer vertices move by up to `slide` edge lengths, and inner edges stay straight."""
    outer, cells = solid.outer_count, solid.quadratic()[1]
    supports = np.r_[solid.skin.point_supports, solid.skin.edge_supports]
    freedom = project.with_freedom(solid.points[:outer], supports)[1]
    before = solid.costs(solid.tetrahedra)
    for _ in range(3):
        moved = _slid(solid, freedom, slide)
        hoped = moved.costs(solid.tetrahedra)
        moved.points[:outer] = project(moved.points[:outer], supports)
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
    moves = sparse.diags(INNER_REACH * sizes.repeat(3)).tocsr()[:, 3 * solid.outer_count :]
    steps = _steps(nodes, cells, solid.sizes[solid.tetrahedra].mean(axis=1), moves, 80)
    return nodes + (moves @ steps).reshape(-1, 3), cells
