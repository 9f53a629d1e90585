"""Fitting elements to the wall while keeping them in shape. `kernels/distortion.py` has the measure.

Wall nodes are not put on the surface, but drawn to it. So they slide along it freely, and a crotch
that is too sharp for sound elements is rounded off.
"""

from dataclasses import replace

import numpy as np

from parsem.arrays import Flags, Floats, Integers
from parsem.kernels.distortion import Distortion, Misfit, relax_nodes
from parsem.mesh.filling.hexahedra.blocks import Blocks
from parsem.mesh.surface.rims import Rim
from parsem.mesh.surface.shell import dot, length
from parsem.mesh.surface.smooth_wall import SmoothWall
from parsem.polynomials import cube_weights, determinant, differentiation, interpolation, lobatto


def _uses(cells: Integers, count: int) -> tuple[Integers, Integers]:
    """For each node in turn, the rows of `cells` that have it, and its place in each."""
    order = np.argsort(cells, axis=None, kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(cells.ravel(), minlength=count))]
    return starts, np.stack(np.divmod(order, cells.shape[1]), axis=1)


def line_basis(order: int, samples: int) -> tuple[Floats, Floats, Floats]:
    """On [0, 1], at Lobatto points: values and slopes (sample, node) of the basis, and weights."""
    nodes, (points, weights) = lobatto(order + 1)[0], lobatto(samples)
    values = interpolation(nodes, points)
    return values, 2 * values @ differentiation(nodes), weights / 2


class Relaxation:
    def __init__(self, blocks: Blocks, wall: SmoothWall, rims: list[Rim], samples: int) -> None:
        """Distortion is measured at `samples` points in each direction of an element."""
        self._blocks, self._surface = blocks, wall
        self.points = np.array(blocks.points, order="C")
        self.cells = blocks.cells.reshape(len(blocks.cells), -1)
        self.faces = blocks.wall.reshape(len(blocks.wall), -1)
        self._held = np.array([np.zeros(3), *(rim.normal for rim in rims)])[blocks.caps]
        on_planes = np.array([np.zeros(3), *(rim.centre for rim in rims)])[blocks.caps]
        self.points -= dot(self.points - on_planes, self._held)[:, None] * self._held

        v, d, w = line_basis(blocks.order, samples)
        slopes = np.stack(
            [np.kron(a, np.kron(b, c)) for a, b, c in ((v, v, d), (v, d, v), (d, v, v))], 1
        )
        self._slopes = slopes.reshape(-1, self.cells.shape[1])
        places, sample_numbers = np.nonzero(np.abs(slopes).sum(axis=1).T > 1e-12)
        self._table = (
            *_uses(self.cells, len(self.points)),
            np.searchsorted(places, np.arange(self.cells.shape[1] + 1)),
            np.ascontiguousarray(sample_numbers),
            np.ascontiguousarray(slopes[sample_numbers, :, places]),
        )
        self._terms = np.empty((np.diff(self._table[0]).max() * len(slopes), 10))
        self.weights = np.tile(cube_weights(w).ravel(), (len(self.cells), 1))
        """(element, sample) how much the distortion counts."""
        means = np.einsum("s,esd->ed", self.weights[0], length(self.tangents()))
        self.lengths = np.repeat(means[:, None], len(slopes), axis=1)
        """(element, sample, 3) those wanted for the tangents. At first, each element's own mean."""

        v, d, w = line_basis(blocks.order, 2 * blocks.order)
        self._face_basis = np.kron(v, v), np.kron(v, d), np.kron(d, v)
        self._face_weights = np.kron(w, w)
        self._face_uses = _uses(self.faces, len(self.points))
        self.pulls, self.springs = np.zeros_like(self.points), np.zeros(len(self.points))

    @property
    def blocks(self) -> Blocks:
        return replace(self._blocks, points=self.points.copy())

    def tangents(self, elements: Integers | slice = slice(None)) -> Floats:
        """(element, sample, direction, 3)"""
        nodes = self.points[self.cells[elements]]
        return (self._slopes @ nodes).reshape(len(nodes), -1, 3, 3)

    def scaled_jacobians(self) -> Floats:
        """(element, sample)"""
        tangents = self.tangents()
        return determinant(tangents) / length(tangents).prod(axis=-1).clip(1e-300)

    def near(self, elements: Flags, rings: int) -> Flags:
        """The nodes of these elements, and of so many rings of neighbours."""
        nodes = np.zeros(len(self.points), dtype=bool)
        nodes[self.cells[elements]] = True
        for _ in range(rings):
            nodes[self.cells[nodes[self.cells].any(axis=1)]] = True
        return nodes

    def relax(
        self,
        rounds: int,
        stiffness: float,
        rounding: float,
        moving: Flags | None = None,
        sweeps: int = 2,
    ) -> None:
        """Each round finds the surface afresh, and then moves each node `sweeps` times.

        `stiffness` weighs the square of a gap, over the size of its face, against the distortion.
        """
        moving = np.ones(len(self.points), dtype=bool) if moving is None else moving
        nodes, faces = np.flatnonzero(moving), np.flatnonzero(moving[self.faces].any(axis=1))
        scales = 1 / self.lengths
        mesh = Distortion(*self._table, scales, self.weights, self.tangents() * scales[..., None])
        sizes = np.sort(self.lengths.mean(axis=1))[:, 1:].mean(axis=1).repeat(self.cells.shape[1])
        sizes = np.bincount(self.cells.ravel(), sizes) / np.bincount(self.cells.ravel())
        weights = (
            stiffness
            * self._face_weights
            / (sizes[self.faces] @ self._face_basis[0].T.clip(0)) ** 2
        )
        gaps, normals = np.zeros(weights.shape), np.zeros((*weights.shape, 3))
        basis = np.ascontiguousarray(self._face_basis[0].T)
        wall = Misfit(*self._face_uses, basis, normals, weights, gaps, self.pulls, self.springs)
        for _ in range(rounds):
            x, along, across = (
                matrix @ self.points[self.faces[faces]] for matrix in self._face_basis
            )
            facing = np.cross(along, across)
            if self._blocks.order == 1:  # a vertex must have one normal
                sums = np.zeros_like(self.points)
                np.add.at(sums, self.faces[faces], facing.mean(axis=1, keepdims=True))
                used, places = np.unique(self.faces[faces], return_inverse=True)
                found = self._surface.gaps(self.points[used], sums[used])
                found = found[0][places], found[1][places]
            else:
                found = self._surface.gaps(x.reshape(-1, 3), facing.reshape(-1, 3))
            gaps[faces], normals[faces] = found[0].reshape(x.shape[:2]), found[1].reshape(x.shape)
            for _ in range(sweeps):
                relax_nodes(
                    nodes, self.points, self._held, 0.2 * sizes, mesh, wall, rounding, self._terms
                )
