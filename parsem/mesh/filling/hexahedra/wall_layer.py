"""A thin layer of elements all along the wall, and none on the caps."""

import numpy as np

from parsem.mesh.filling.faces import WALL_LABEL
from parsem.mesh.filling.hexahedra.blocks import Blocks
from parsem.mesh.measures import sums_by
from parsem.mesh.surface.shell import length, unit
from parsem.polynomials import determinant, tangents

# Its thickness: this share of that of the elements behind it, and at most this share of their width.
OF_THICKNESS, OF_WIDTH = 0.42, 0.3


def with_wall_layer(blocks: Blocks) -> Blocks:
    """The elements, which are quadratic, shrink away from the wall to make room."""
    elements, sides = np.nonzero(blocks.labels == WALL_LABEL)
    faces, size = blocks.points[blocks.wall], len(blocks.points)
    along, across = np.gradient(faces, 0.5, axis=(2, 1), edge_order=2)
    normals = np.cross(along, across)
    middles = tangents(blocks.geometry[elements])[:, 1, 1, 1] * 2
    thickness = determinant(middles) / length(
        np.cross(*(middles[np.arange(len(sides)), (sides // 2 + n) % 3] for n in (1, 2)))
    )
    widths = np.minimum(length(along), length(across))[:, 1, 1]
    wanted = np.minimum(OF_THICKNESS * thickness, OF_WIDTH * widths)
    # The harmonic mean at each vertex goes by the thinnest of its elements.
    corners = blocks.wall[:, ::2, ::2].reshape(-1, 4)
    inverses = np.bincount(corners.ravel(), (1 / wanted).repeat(4), size)
    at_corners = (np.bincount(corners.ravel())[corners] / inverses[corners]).reshape(-1, 2, 2)
    halves = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    depths = halves @ at_corners @ halves.T
    outwards = np.zeros((size, 3))
    np.add.at(outwards, blocks.wall, unit(normals))
    on_wall = -depths[..., None] * unit(outwards)[blocks.wall]

    # Inner nodes follow, by a few sweeps towards the harmonic extension.
    pairs = np.concatenate(
        [
            np.moveaxis(blocks.cells, axis, -1)
            .reshape(-1, 3)[:, [0, 1, 1, 0, 1, 2, 2, 1]]
            .reshape(-1, 2)
            for axis in (1, 2, 3)
        ]
    )
    weights = 1 / length(np.diff(blocks.points[pairs], axis=1)[:, 0]) ** 2
    steps = np.zeros((size, 3))
    for _ in range(20):
        steps[blocks.wall] = on_wall
        steps = (
            sums_by(pairs[:, 0], weights[:, None] * steps[pairs[:, 1]])
            / np.bincount(pairs[:, 0], weights)[:, None]
        )
    steps[blocks.wall] = on_wall
    return blocks.wrapped(steps)
