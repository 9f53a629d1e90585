"""The shear and the pressure on a wall that moves, and so needs the velocity's whole gradient."""

import numpy as np

from parsem.arrays import Floats
from parsem.polynomials import differentiation, lobatto
from parsem.sem.surface import Surface
from parsem.sem.wall import WallNodes


def _cross(a: Floats, b: Floats) -> Floats:
    """With the components first, which is several times faster than NumPy's."""
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]


class MovingWallNodes(WallNodes):
    def __init__(self, surface: Surface) -> None:
        super().__init__(surface)
        space, n = surface.space, surface.space.order + 1
        self._lines = surface.inwards(space.numbering.nodes[surface.elements])
        self._line = differentiation(lobatto(n)[0])
        self._points: Floats | None = None

    def _slopes(self, field: Floats) -> list[Floats]:
        """Along a, along b and inwards, each as (3, point)."""
        values = field.take(self._lines, axis=0)
        face, (count, n) = values[:, :, :, 0], values.shape[:2]
        slopes = (
            self._line @ face.reshape(count, n, 3 * n),
            self._line @ face,
            self._line[0] @ values,
        )
        return [slope.reshape(-1, 3).T.copy() for slope in slopes]

    def _follow_mesh(self) -> None:
        surface = self.surface
        if self._points is surface.space.points:
            return
        self._points, (a, b, inwards) = surface.space.points, self._slopes(surface.space.points)
        duals = np.array([_cross(b, inwards), _cross(inwards, a), _cross(a, b)])
        self._duals = duals / (a * duals[0]).sum(axis=0)
        self._normals = (surface.vector_areas / surface.areas[..., None]).reshape(-1, 3).T.copy()
        self._across = (self._duals * self._normals).sum(axis=1)
        self.partial_areas = np.bincount(
            self.of_faces.ravel(), surface.areas.ravel(), len(self.keys)
        ).astype(float)

    def shear_rate(self, velocity: Floats) -> Floats:
        """The tangential part of −(∇u + ∇uᵀ) n. Collective."""
        self._follow_mesh()
        slopes, normals = np.array(self._slopes(velocity)), self._normals
        rates = np.einsum("dp,dcp->cp", self._across, slopes)
        rates += np.einsum("dp,dcp->cp", np.einsum("dcp,cp->dp", slopes, normals), self._duals)
        rates = np.einsum("cp,cp->p", rates, normals) * normals - rates
        return self.exchange.assemble(np.ascontiguousarray(self._average @ rates.T))

    def partial_pressure_force(self, pressure: Floats) -> Floats:
        return self.surface.pressure_on_faces(pressure).ravel() @ self.surface.vector_areas.reshape(
            -1, 3
        )
