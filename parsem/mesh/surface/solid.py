"""Tetrahedra inside a curved skin."""

from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.mesh.surface.distortion import EDGES, costs
from parsem.mesh.surface.shell import Shell, pair_keys


@dataclass(frozen=True)
class Solid:
    """Edges on the skin are curved, and those inside are straight."""

    skin: Shell
    """It says how the outer vertices are joined. Their present places are in `points`."""
    points: Floats
    """The skin's vertices, then the middles of its edges, then the inner vertices."""
    sizes: Floats
    """The edge length wanted at each point."""
    tetrahedra: Integers

    @property
    def outer_count(self) -> int:
        return len(self.skin.points) + len(self.skin.edges)

    def middles(self, edges: Integers) -> Integers:
        """The point in the middle of each edge (..., 2), or -1 for an edge inside."""
        known, keys = self.skin.edge_keys, pair_keys(edges[..., 0], edges[..., 1])
        places = np.searchsorted(known, keys).clip(max=len(known) - 1)
        return np.where(known[places] == keys, len(self.skin.points) + places, -1)

    def costs(self, tetrahedra: Integers) -> Floats:
        """Of any tetrahedra between the points."""
        edges = tetrahedra[:, EDGES]
        middles = self.middles(edges)
        straight = (self.points[edges[..., 0]] + self.points[edges[..., 1]]) / 2
        between = np.where(middles[..., None] < 0, straight, self.points[middles])
        nodes = np.concatenate([self.points[tetrahedra], between], axis=1)
        return costs(nodes, self.sizes[tetrahedra].mean(axis=1))

    def quadratic(self) -> tuple[Floats, Integers, Integers]:
        """Nodes, cells of ten, and the inner edges, whose middles are the nodes after `points`."""
        edges = self.tetrahedra[:, EDGES]
        middles = self.middles(edges)
        inside = middles < 0
        inner, numbers = np.unique(np.sort(edges[inside]), axis=0, return_inverse=True)
        middles[inside] = len(self.points) + numbers.ravel()
        nodes = np.concatenate([self.points, self.points[inner].mean(axis=1)])
        return nodes, np.c_[self.tetrahedra, middles], inner
