"""One named boundary, as far as it lies on this rank: nodes, normals and integrals."""

import numpy as np
from scipy import sparse

from parsem.arrays import Floats, Integers
from parsem.mesh.hexmesh import face_of
from parsem.parallel.collective import total
from parsem.polynomials import along_all, gauss, interpolation, lobatto
from parsem.sem.batches import lane_places
from parsem.sem.geometry import curl_cofactors
from parsem.sem.space import Space


class Surface:
    """Making one is collective. A rank that has none of the faces holds empty arrays."""

    def __init__(self, space: Space, name: str) -> None:
        self.space, self.name = space, name
        mesh, n = space.part.mesh, space.order + 1
        self.elements, self.faces = np.nonzero(mesh.labels == mesh.names.index(name))
        element_nodes = space.numbering.nodes[self.elements]
        self.nodes: Integers = self._on_faces(element_nodes)
        """(face, a, b)"""
        cofactors = np.empty((0, n, n, 3, 3))
        if len(self.elements):
            cofactors = self._on_faces(curl_cofactors(space.points[element_nodes]))
        outwards = np.where(self.faces % 2, 1.0, -1.0)[:, None, None, None]
        weights = np.outer(lobatto(n)[1], lobatto(n)[1])[..., None]
        normals = cofactors[np.arange(len(self.faces)), :, :, self.faces // 2]
        self.vector_areas: Floats = outwards * weights * normals
        """(face, a, b, 3) the outward normal times the quadrature weight."""
        self.areas: Floats = np.linalg.norm(self.vector_areas, axis=-1)
        self.area = float(total(space.comm, self.areas.sum()))

    def _on_faces(self, values: np.ndarray) -> np.ndarray:
        """From one element array for each face, the values on that face."""
        result = np.empty((len(values), *values.shape[2:]), dtype=values.dtype)
        for face in range(6):
            result[self.faces == face] = face_of(values[self.faces == face], face)
        return result

    def outflow(self) -> sparse.csr_matrix:
        """The row that gives this rank's share of ∫ u·n from a flattened velocity."""
        columns = 3 * self.nodes[..., None].astype(np.int64) + np.arange(3)
        return _row(self.vector_areas, columns, 3 * self.space.numbering.size)

    def mean_pressure(self) -> sparse.csr_matrix:
        """The row that gives this rank's share of the area mean of a pressure."""
        n = self.space.order + 1
        shares = np.zeros((len(self.faces), n, n, n))
        for face in range(6):
            face_of(shares, face)[self.faces == face] = self.areas[self.faces == face] / self.area
        weights = along_all(interpolation(gauss(n - 2)[0], lobatto(n)[0]).T, shares)
        return _row(weights, lane_places(self.elements, (n - 2) ** 3), self.space.pressure_size)


def _row(values: Floats, columns: Integers, width: int) -> sparse.csr_matrix:
    places = np.zeros(values.size, dtype=int), columns.ravel()
    return sparse.csr_matrix((values.ravel(), places), shape=(1, width))


def stack_rows(rows: list[sparse.csr_matrix], width: int) -> sparse.csr_matrix:
    return sparse.vstack(rows, format="csr") if rows else sparse.csr_matrix((0, width))
