"""Moving nodes to lower the sum of the cells' costs, by L-BFGS."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from parsem.arrays import Flags, Floats, Integers
from parsem.mesh.filling.tetrahedra.solid import Solid

# After all cells, only the worst are smoothed, with their neighbours: these shares of them.
SHARES = (1, 0.03, 0.01, 0.003)
# A share of the cells is never fewer than this.
FEWEST = 10


@dataclass(frozen=True)
class Term:
    """Cells of one kind."""

    costs_and_gradients: Callable[[Floats, Floats], tuple[Floats, Floats]]
    """From the cells' nodes (cell, node, 3) and sizes."""
    cells: Integers
    sizes: Floats

    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]:
        return self.costs_and_gradients(nodes[self.cells], self.sizes)

    def touching(self, nodes: Flags) -> "Term":
        kept = nodes[self.cells].any(axis=1)
        return replace(self, cells=self.cells[kept], sizes=self.sizes[kept])


def blocks(matrices: Floats) -> sparse.csr_matrix:
    """The block-diagonal matrix of (block, 3, 3)."""
    count = len(matrices)
    result = sparse.bsr_matrix((matrices, np.arange(count), np.arange(count + 1))).tocsr()
    result.eliminate_zeros()
    return result


def following_ends(solid: Solid, inner_edges: Integers) -> sparse.csr_matrix:
    """(node, node) adds to the step of each edge's middle the mean of its ends' steps."""
    count = len(solid.points) + len(inner_edges)
    middles = np.r_[len(solid.skin.points) : solid.outer_count, len(solid.points) : count]
    ends = np.concatenate([solid.skin.edges, inner_edges]).ravel()
    halves = np.full(len(ends), 0.5), (middles.repeat(2), ends)
    return sparse.eye(count, format="csr") + sparse.csr_matrix(halves, shape=(count, count))


def _of_worst(nodes: Floats, terms: list[Term], share: float) -> Flags:
    """The nodes of that share of the cells which costs most."""
    costs = [term(nodes)[0] for term in terms]
    ascending = np.sort(np.concatenate(costs))
    least = ascending[-FEWEST - int(share * len(ascending)) :][0]
    chosen = np.zeros(len(nodes), dtype=bool)
    for term, own in zip(terms, costs, strict=True):
        chosen[term.cells[own >= least]] = True
    return chosen


def descended(
    nodes: Floats, terms: list[Term], moves: sparse.csr_matrix, iterations: int, share: float = 1
) -> Floats:
    """The nodes after the best steps, each within ±1, of which `moves` makes their displacements.

    `moves` has three columns for each of the first nodes. Only the steps of the worst `share` of
    the cells' nodes are taken.
    """
    free = _of_worst(nodes, terms, share).repeat(3)[: moves.shape[1]]
    moves = moves.tocsc()[:, free & (moves.getnnz(axis=0) > 0)].tocsr()
    moving = np.asarray(moves.getnnz(axis=1).reshape(-1, 3).any(axis=1))
    terms = [part for term in terms if len((part := term.touching(moving)).cells)]
    if not terms:
        return nodes
    places = np.concatenate([(3 * term.cells[..., None] + np.arange(3)).ravel() for term in terms])

    def objective(steps: Floats) -> tuple[float, Floats]:
        moved = nodes + (moves @ steps).reshape(-1, 3)
        costs, gradients = zip(*(term(moved) for term in terms), strict=True)
        total = sum(map(np.sum, costs))
        gradient = np.bincount(places, np.concatenate(gradients, axis=None), nodes.size)
        # The logarithm keeps the scale alike for a tangled mesh and a good one.
        return np.log(total), moves.T @ gradient / total

    start, options = np.zeros(moves.shape[1]), {"maxiter": iterations, "ftol": 1e-5, "gtol": 0}
    steps = minimize(
        objective, start, jac=True, method="L-BFGS-B", bounds=Bounds(-1, 1), options=options
    ).x
    return nodes + (moves @ steps).reshape(-1, 3)
