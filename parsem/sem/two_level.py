"""The two levels on which E = D M⁻¹ Dᵀ is approximated.

Fine: each element's own block of E, as if the element were a brick, inverted by fast
diagonalisation. Coarse: the continuous polynomials of the pressure's degree, on which E acts as
the Laplacian. The blocks take care of the jumps between elements, the coarse level of the rest.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from parsem.arrays import Flags, Floats
from parsem.kernels.contraction import Matrix
from parsem.kernels.two_level import add_restriction, solve_blocks_and_prolong
from parsem.mesh.hexmesh import INTERIOR, face_of
from parsem.polynomials import gauss, interpolation, lobatto, resample
from parsem.sem.batches import clear_spare_lanes, from_lanes, to_lanes
from parsem.sem.geometry import UPPER_TRIANGLE
from parsem.sem.low_order import low_order_laplacian
from parsem.sem.numbering import Numbering
from parsem.sem.space import Space, divergence_matrices


class TwoLevels:
    """`openings` names the boundaries on which the normal velocity is free. Collective."""

    def __init__(self, space: Space, openings: Sequence[str]) -> None:
        self._space = space
        mesh = space.part.mesh
        self._open = np.isin(mesh.labels, [mesh.names.index(name) for name in openings])
        self.coarse = Numbering(space.comm, space.part, max(1, space.order - 2))
        prolong = interpolation(lobatto(self.coarse.order + 1)[0], gauss(space.order - 1)[0])
        self._prolong, self._restrict = Matrix(prolong), Matrix(prolong.T)
        self._eigenvectors, self._inverse_eigenvalues = self._diagonalise()

    def _end_masses(self) -> Floats:
        """(element, direction, end) the element's share of the mass on its faces.

        It is 1 at an opening, about ½ between elements, and 0 where the velocity is held.
        """
        space = self._space
        shares = space.geometry.element_mass / space.mass[space.numbering.nodes]
        inner = [face_of(shares, face)[:, 1:-1, 1:-1].mean(axis=(1, 2)) for face in range(6)]
        moves = (space.part.mesh.labels == INTERIOR) | self._open
        return (np.stack(inner, axis=1) * moves).reshape(-1, 3, 2)

    def _diagonalise(self) -> tuple[Floats, Floats]:
        space = self._space
        mass, slope = divergence_matrices(space.order)
        inverse_weights = np.tile(1 / lobatto(space.order + 1)[1], (space.element_count, 3, 1))
        inverse_weights[..., [0, -1]] *= self._end_masses()
        stiff, massive = ((m * inverse_weights[..., None, :]) @ m.T for m in (slope, mass))
        whitening = np.linalg.inv(np.linalg.cholesky(massive))
        values, modes = np.linalg.eigh(whitening @ stiff @ whitening.swapaxes(-1, -2))
        # The mean of J |∇r|² over the reference cube, and likewise for s and t.
        diagonal = np.equal(*UPPER_TRIANGLE)
        sizes = from_lanes(space.geometry.metric.sum(axis=1), space.element_count)[:, diagonal] / 8
        r, s, t = np.moveaxis(values * sizes[..., None], 1, 0)
        sums = r[:, None, None, :] + s[:, None, :, None] + t[:, :, None, None]
        # An element that is held on all six sides has a null mode.
        sums = np.where(sums > 1e-10 * sizes.min(axis=1)[:, None, None, None], sums, np.inf)
        return to_lanes(whitening.swapaxes(-1, -2) @ modes), to_lanes(1 / sums)

    def coarse_laplacian(self) -> sparse.csr_matrix:
        """From this rank's elements, with no boundary condition."""
        space = self._space
        coordinates = resample(space.points[space.numbering.nodes], self.coarse.order)
        return low_order_laplacian(coordinates, self.coarse.nodes, self.coarse.size)

    def coarse_opening_nodes(self) -> Flags:
        """Collective."""
        marks = np.zeros(self.coarse.size)
        for face in range(6):
            marks[face_of(self.coarse.nodes, face)[self._open[:, face]]] = 1
        return self.coarse.exchange.assemble(marks) > 0

    def restrict(self, residual: Floats, coarse: Floats) -> None:
        """coarse = Pᵀ residual, from this rank's elements."""
        coarse.fill(0)
        add_restriction(self._restrict, self.coarse.lanes, residual, coarse, self._space.work)

    def combine(self, residual: Floats, coarse: Floats, out: Floats) -> None:
        """out = blocks⁻¹ residual + P coarse."""
        blocks = self._eigenvectors, self._inverse_eigenvalues
        fields = residual, coarse, out, self._space.work
        solve_blocks_and_prolong(self._prolong, self.coarse.lanes, *blocks, *fields)
        clear_spare_lanes(out, self._space.element_count)
