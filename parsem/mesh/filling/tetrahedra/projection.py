"""Putting points on the surface that is to be meshed."""

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.mesh.filling.tetrahedra.locator import Locator
from parsem.mesh.surface.shell import FIXED, Shell, pair_keys, unit


class Projection:
    """A point goes only to its own support, a patch or a curve, and so never crosses a crease."""

    def __init__(self, shell: Shell) -> None:
        self._supports: dict[int, tuple[Locator, Floats, bool]] = {}
        patches = pair_keys(shell.patches, shell.patches)
        for support in np.unique(patches):
            own = patches == support
            locator = Locator(shell.points, shell.triangles[own])
            self._supports[support] = locator, shell.normals[own], False
        for support in np.unique(shell.edge_supports[shell.on_curve]):
            edges = shell.edges[shell.edge_supports == support]
            tangents = unit(shell.points[edges[:, 1]] - shell.points[edges[:, 0]])
            self._supports[support] = Locator(shell.points, edges), tangents, True

    def with_freedom(self, points: Floats, supports: Integers) -> tuple[Floats, Floats]:
        """The nearest points, and matrices (point, 3, 3) that keep a step along the support."""
        found, freedom = points.copy(), np.zeros((len(points), 3, 3))
        for support in np.unique(supports[supports != FIXED]):
            locator, directions, is_curve = self._supports[support]
            own = supports == support
            found[own], cells = locator.nearest(points[own])
            along = directions[cells, :, None] * directions[cells, None, :]
            freedom[own] = along if is_curve else np.eye(3) - along
        return found, freedom

    def __call__(self, points: Floats, supports: Integers) -> Floats:
        return self.with_freedom(points, supports)[0]

    def middles(self, shell: Shell) -> Floats:
        """The point of the surface at the middle of each edge of a coarser shell."""
        return self(shell.points[shell.edges].mean(axis=1), shell.edge_supports)
