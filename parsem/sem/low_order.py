"""The Laplacian of trilinear elements on the sub-mesh between an element's Lobatto nodes.

With quadrature at the corners it is spectrally close to the high-order Laplacian, but sparse.
"""

from itertools import product

import numpy as np
from scipy import sparse

from parsem.arrays import Floats, Integers
from parsem.polynomials import adjugate_rows, determinant
from parsem.sem.batches import chunks

OFFSETS = [offset for offset in product((-1, 0, 1), repeat=3) if 0 in offset]
# A corner and its three neighbours give the differences along the corner's edges.
DIFFERENCES = np.hstack([-np.ones((3, 1)), np.eye(3)])


def _stencils(coordinates: Floats) -> Floats:
    """(offset, element, k, j, i) the coupling of each node to its neighbour at each offset."""
    cells = coordinates.shape[1] - 1
    stencils = np.zeros((len(OFFSETS), *coordinates.shape[:4]))
    for corner in product((0, 1), repeat=3):
        star = np.array([corner, *(np.array(corner) ^ np.eye(3, dtype=int))])
        blocks = [(slice(None), *(slice(p, p + cells) for p in point)) for point in star]
        edges = np.stack([coordinates[b] - coordinates[blocks[0]] for b in blocks[1:]], axis=-2)
        gradients = DIFFERENCES.T @ adjugate_rows(edges)
        local = (
            gradients @ gradients.swapaxes(-1, -2) / abs(8 * determinant(edges))[..., None, None]
        )
        for a, b in product(range(4), repeat=2):
            stencils[OFFSETS.index(tuple(star[b] - star[a]))][blocks[a]] += local[..., a, b]
    return stencils


def low_order_laplacian(coordinates: Floats, nodes: Integers, size: int) -> sparse.csr_matrix:
    """Summed over the elements of coordinates (element, k, j, i, 3) and their node numbers."""
    n = nodes.shape[1]
    pieces = []
    for run in chunks(len(nodes), n**3):
        stencils = _stencils(coordinates[run])
        padded = np.pad(nodes[run], [(0, 0)] + [(1, 1)] * 3)
        columns = np.stack(
            [
                padded[(slice(None), *(slice(1 + o, 1 + o + n) for o in offset))]
                for offset in OFFSETS
            ]
        )
        present = stencils != 0
        rows = np.broadcast_to(nodes[run], stencils.shape)
        pieces.append((stencils[present], rows[present], columns[present]))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), shape=(size, size))
